import pytest

from deploy import settings
from deploy.cluster_file import ClusterFile, Member
from deploy.errors import BadRequest

CLEAN = "# Tuning\nREGENSTORE_AUTO_REPAIR=false\nREGENSTORE_CODE=rs:n=6,k=4\n"
MEANING = {"REGENSTORE_AUTO_REPAIR": "false", "REGENSTORE_CODE": "rs:n=6,k=4"}
SECRET = {"REGENSTORE_CLUSTER_SECRET": "s" * 20}


def read(directory, content, environment=None):
    (directory / "regenstore.env").write_bytes(content.encode() if isinstance(content, str) else content)
    return settings.read(directory, environment or {})


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", " \t\n\n  ").replace("REPAIR=", "REPAIR = "),
        CLEAN.replace("\nR", "\nexport R").replace("false", '"false"  # for now'),
        CLEAN.lower().rstrip(),
        CLEAN + "REGENSTORE_DOMAIN=\n",
    ],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, content):
    assert read(tmp_path, content) == MEANING


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("\n\nREGENSTORE_AUTO_REPAI=false", "line 3: .* did you mean REGENSTORE_AUTO_REPAIR"),
        ("REGENSTORE_AUTO_REPAIR: false", "line 1: expected NAME=VALUE"),
        ("REGENSTORE_DOMAIN=café".encode("cp1252"), "save it as UTF-8"),
        ("REGENSTORE_DATA_DIR=x", "unset REGENSTORE_DATA_DIR"),
        ("#" * (2**20 + 1), "too large"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_file_that_cannot_be_understood_is_refused_with_the_cause(tmp_path, content, cause):
    with pytest.raises(BadRequest, match=cause):
        read(tmp_path, content)


def test_the_environment_wins_over_the_file(tmp_path):
    given = read(tmp_path, CLEAN, {"REGENSTORE_CODE": "mbr-12", "REGENSTORE_AUTO_REPAIR": "", "HOME": "/"})
    assert given == MEANING | {"REGENSTORE_CODE": "mbr-12"}


def test_a_path_in_the_file_starts_from_its_directory(tmp_path):
    assert read(tmp_path, "REGENSTORE_TLS_CERT=c.pem") == {"REGENSTORE_TLS_CERT": str(tmp_path / "c.pem")}


def test_a_bad_value_is_named_but_not_shown():
    with pytest.raises(BadRequest, match="REGENSTORE_SECRET_KEY is not valid") as refusal:
        settings.check(SECRET | {"REGENSTORE_SECRET_KEY": "hunter2"})
    assert "hunter2" not in str(refusal.value)


def test_only_what_was_given_is_checked(monkeypatch):
    monkeypatch.setenv("REGENSTORE_ACCESS_KEY", "of-another-cluster")
    assert settings.check(SECRET).access_key is None


def test_a_misspelt_variable_is_pointed_out():
    environment = {"REGENSTORE_LOGLEVEL": "debug", "REGENSTORE_DIR": "x", "REGENSTORE_PORT": "1"}
    (line,) = settings.ignored(environment)
    assert "did you mean REGENSTORE_LOG_LEVEL" in line


def test_a_node_is_given_neither_the_key_pair_nor_the_catalog():
    given = {"REGENSTORE_CATALOG_URL": "postgresql://", "REGENSTORE_LOG_LEVEL": "debug"}
    cluster = ClusterFile(
        endpoint="",
        admin_endpoint="",
        access_key="a",
        secret_key="b",
        cluster_secret="s" * 20,
        settings=given,
    )
    assert settings.for_member(cluster, Member("a1")) == SECRET | {"REGENSTORE_LOG_LEVEL": "debug"}
