"""Over TLS, boto3 frames its uploads differently: aws-chunked, with the checksum in a trailer."""

import pytest
import trustme

from tests.clusters import running_cluster

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    issued = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(folder / "ca.pem")
    issued.cert_chain_pems[0].write_to_path(folder / "cert.pem")
    issued.private_key_pem.write_to_path(folder / "key.pem")
    settings = {"tls_cert": folder / "cert.pem", "tls_key": folder / "key.pem", "auto_repair": False}
    with running_cluster("rs:n=4,k=2", settings=settings, ca=folder / "ca.pem") as running:
        yield running


@pytest.mark.parametrize("algorithm", ["CRC32", "CRC64NVME"])
def test_boto3_sends_trailing_checksums(cluster, bucket, rounds, tree, algorithm):
    assert cluster.file.endpoint.startswith("https://")
    s3, modes = cluster.s3_client(), set()
    s3.meta.events.register(
        "before-send.s3.PutObject", lambda request, **_: modes.add(request.headers["X-Amz-Content-SHA256"])
    )
    data = (tree / "large.bin").read_bytes()
    for new, written in rounds:
        s3.put_object(Bucket=bucket, Key=new, Body=data, ChecksumAlgorithm=algorithm)
        for key in written:
            got = s3.get_object(Bucket=bucket, Key=key)
            assert got["Body"].read() == data
            assert f"Checksum{algorithm}" in got and "ContentEncoding" not in got
    assert modes == {b"STREAMING-UNSIGNED-PAYLOAD-TRAILER"}


def test_an_early_refusal_does_not_spoil_the_next_request(cluster, bucket):
    with pytest.raises(cluster.s3.exceptions.NoSuchBucket):
        cluster.s3.put_object(Bucket="absent", Key="k", Body=bytes(2**20))
    cluster.s3.put_object(Bucket=bucket, Key="k", Body=b"")
    assert cluster.s3.get_object(Bucket=bucket, Key="k")["Body"].read() == b""
