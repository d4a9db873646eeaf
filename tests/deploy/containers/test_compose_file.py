import yaml

from deploy import image, settings

SERVICES = yaml.safe_load((image.ROOT / "docker-compose.yml").read_text())["services"]

FIXED_INSIDE = {"DATA_DIR", "HOST", "PORT", "ADMIN_PORT"}
NEED_A_MOUNT = {"TLS_CERT", "TLS_KEY", "NODE_TLS_CA", "NODE_TLS_CERT", "NODE_TLS_KEY"}


def test_every_setting_is_handed_on():
    left_out = {settings.PREFIX + name for name in FIXED_INSIDE | NEED_A_MOUNT}
    for name, service in SERVICES.items():
        known = settings.GATEWAY_NAMES if name == "gateway" else settings.NODE_NAMES
        assert service["environment"].keys() == known - left_out


def test_each_service_has_a_volume_and_a_host_name_of_its_own():
    for name, service in SERVICES.items():
        assert (service["hostname"], service["volumes"][0]) == (name, f"{name}:/data")
