/* Preloaded, this shows a watcher every sync that the process makes, SQLite's included. */

#include <sys/syscall.h>
#include <unistd.h>

static void (*watcher)(int descriptor);

void watch_syncs(void (*function)(int)) { watcher = function; }

int fsync(int descriptor) {
    if (watcher) watcher(descriptor);
    return syscall(SYS_fsync, descriptor);
}

int fdatasync(int descriptor) {
    if (watcher) watcher(descriptor);
    return syscall(SYS_fdatasync, descriptor);
}
