from regenstore.main import main

main()
