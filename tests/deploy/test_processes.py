from dataclasses import replace

import pytest

from deploy import ports
from deploy.cluster_file import ClusterFile
from deploy.processes import ProcessBackend
from tests.clusters import eventually, processes_in


@pytest.fixture
def planned(tmp_path):
    backend = ProcessBackend(tmp_path)
    url = f"http://127.0.0.1:{ports.free_port()}"
    file = ClusterFile(
        endpoint=url, admin_endpoint=url, access_key="", secret_key="", cluster_secret="s" * 20
    )
    return backend, file, backend.plan_node(file, "a1", "a")


@pytest.fixture
def started(planned):
    backend, file, node = planned
    (node,) = backend.start(file, [node])
    yield backend, file.with_member(node), node
    backend.kill(file, node)


def test_a_pid_that_another_process_has_taken_is_left_alone(started):
    backend, file, node = started
    earlier = replace(node, started="long ago")
    assert backend.running(file.with_member(earlier)) == set()
    backend.kill(file, earlier)
    assert backend.running(file) == {"a1"}


def test_a_copy_of_the_directory_leaves_the_original_alone(started, tmp_path):
    backend, file, _ = started
    (tmp_path / "nodes/a1").mkdir(parents=True, exist_ok=True)
    ProcessBackend(tmp_path / "copy").destroy(file)
    assert backend.running(file) == {"a1"} and (tmp_path / "nodes/a1").exists()


def test_a_process_whose_pid_was_never_recorded_ends_by_itself(planned, tmp_path):
    backend, file, node = planned
    starting = backend.start(file, [node])
    assert {next(starting).pid} == processes_in(tmp_path)
    starting.close()
    eventually(lambda: not processes_in(tmp_path))
    assert not (tmp_path / "nodes").exists()


def test_wiping_empties_a_linked_disk_and_follows_no_link_inside_it(planned, tmp_path):
    backend, file, node = planned
    for folder in ("disk/shards", "nodes", "other/kept"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "nodes/a1").symlink_to(tmp_path / "disk")
    (tmp_path / "disk/link").symlink_to(tmp_path / "other")
    backend.wipe(file, node)
    assert list((tmp_path / "nodes/a1").iterdir()) == [] and (tmp_path / "other/kept").exists()


def test_a_port_that_was_handed_out_is_not_handed_out_again_but_can_be_used():
    first = ports.free_port()
    assert ports.free_port(start=first) != first
    assert ports.why_unusable(ports.LOOPBACK, first) is None
