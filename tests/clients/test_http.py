"""Each client, set up as docs/s3.md says. Where it can be told not to retry, no error can hide in a retry."""

import io
from importlib.resources import files
from urllib.parse import urlsplit

import duckdb
import minio
import pyarrow
import pyarrow.fs
import pyarrow.parquet
import pytest
import s3fs
import s3fs.utils
import urllib3
from boto3.s3.transfer import TransferConfig
from minio.deleteobjects import DeleteObject

from tests.clusters import running_cluster

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def cluster():
    with running_cluster(settings={"auto_repair": False}) as running:
        yield running


@pytest.fixture
def target(cluster):
    return cluster.file


@pytest.fixture
def aws_keys(target):
    return {"AWS_ACCESS_KEY_ID": target.access_key, "AWS_SECRET_ACCESS_KEY": target.secret_key}


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_boto3_uploads_copies_and_downloads(cluster, bucket, rounds, tree):
    s3, config = cluster.s3, TransferConfig(preferred_transfer_client="classic")
    for new, written in rounds:
        for name in contents(tree):
            s3.upload_file(tree / name, bucket, "original", Config=config)
            s3.copy({"Bucket": bucket, "Key": "original"}, bucket, f"{new}/{name}", Config=config)
        for folder in written:
            for name, data in contents(tree).items():
                s3.download_fileobj(bucket, f"{folder}/{name}", back := io.BytesIO(), Config=config)
                assert back.getvalue() == data


def test_the_aws_cli_syncs_both_ways_and_then_has_nothing_to_do(target, bucket, rounds, tree, tool, aws_keys):
    aws = tool("aws", "--endpoint-url", target.endpoint, "s3", **aws_keys, AWS_MAX_ATTEMPTS="1")
    for new, written in rounds:
        aws("sync", tree, f"s3://{bucket}/{new}")
        aws("sync", f"s3://{bucket}", back := tree.with_name(new))
        assert all(contents(back / folder) == contents(tree) for folder in written)
    assert aws("sync", "--size-only", tree, f"s3://{bucket}/healthy") == b""


def test_rclone_syncs_and_checks(cluster, target, bucket, rounds, tree, tool):
    rclone = tool(
        "rclone",
        *("--retries=1", "--low-level-retries=1", "--s3-upload-cutoff=5M"),
        RCLONE_CONFIG_STORE_TYPE="s3",
        RCLONE_CONFIG_STORE_PROVIDER="Other",
        RCLONE_CONFIG_STORE_LIST_URL_ENCODE="true",
        RCLONE_CONFIG_STORE_ENDPOINT=target.endpoint,
        RCLONE_CONFIG_STORE_ACCESS_KEY_ID=target.access_key,
        RCLONE_CONFIG_STORE_SECRET_ACCESS_KEY=target.secret_key,
    )
    for new, written in rounds:
        cluster.s3.put_object(Bucket=bucket, Key=f"{new}/stale", Body=b"sync deletes this")
        rclone("sync", tree, f"store:{bucket}/{new}")
        for folder in written:
            rclone("check", tree, f"store:{bucket}/{folder}")
            rclone("check", "--download", tree, f"store:{bucket}/{folder}")
    rclone("purge", f"store:{bucket}")
    assert bucket.encode() not in rclone("lsd", "store:")


def test_s3cmd_syncs_copies_and_presigns(target, bucket, rounds, tree, tool):
    host = urlsplit(target.endpoint).netloc
    s3cmd = tool(
        "s3cmd",
        *(f"--host={host}", f"--host-bucket={host}", "--no-ssl", "--multipart-chunk-size-mb=5"),
        *(f"--access_key={target.access_key}", f"--secret_key={target.secret_key}", "--max-retries=0"),
    )
    for new, written in rounds:
        s3cmd("sync", f"{tree}/", f"s3://{bucket}/{new}/")
        s3cmd("sync", f"s3://{bucket}/", f"{(back := tree.with_name(new))}/")
        assert all(contents(back / folder) == contents(tree) for folder in written)
    name = "a b+c%20&é.txt"
    s3cmd("cp", f"s3://{bucket}/healthy/{name}", f"s3://{bucket}/{name}")
    url = s3cmd("signurl", f"s3://{bucket}/{name}", "+600").decode().strip()
    assert tool("curl", "-fsS")(url) == contents(tree)[name]
    s3cmd("rb", "--recursive", "--force", f"s3://{bucket}")


def test_minio_py_puts_lists_gets_and_deletes(target, bucket, rounds, tree):
    with urllib3.PoolManager(retries=False) as pool:
        host = urlsplit(target.endpoint).netloc
        client = minio.Minio(host, target.access_key, target.secret_key, secure=False, http_client=pool)
        for new, written in rounds:
            for name in contents(tree):
                client.fput_object(bucket, f"{new}/{name}", str(tree / name))
            keys = [each.object_name for each in client.list_objects(bucket, recursive=True)]
            assert {key: client.get_object(bucket, key).data for key in keys} == {
                f"{folder}/{name}": data for folder in written for name, data in contents(tree).items()
            }
        assert list(client.remove_objects(bucket, map(DeleteObject, keys))) == []
        client.remove_bucket(bucket)


def test_s3fs_behaves_as_a_file_system(target, bucket, rounds, tree):
    fs = s3fs.S3FileSystem(
        endpoint_url=target.endpoint,
        key=target.access_key,
        secret=target.secret_key,
        skip_instance_cache=True,
    )
    large = contents(tree)["large.bin"]
    for new, written in rounds:
        with fs.open(f"{bucket}/{new}/large", "wb", block_size=5 * 2**20) as file:
            file.write(large)
        with fs.open(f"{bucket}/{new}/large", "ab") as file:
            file.write(b"appended")
        with pytest.raises(FileExistsError):
            fs.pipe_file(f"{bucket}/{new}/large", b"second", mode="create")
        assert sorted(fs.ls(bucket)) == sorted(f"{bucket}/{folder}" for folder in written)
        for folder in written:
            with fs.open(f"{bucket}/{folder}/large") as file:
                file.seek(1000)
                assert file.read() == large[1000:] + b"appended"
    with fs.open(f"{bucket}/degraded/large") as file:
        fs.pipe_file(f"{bucket}/degraded/large", b"changed under its reader")
        with pytest.raises(s3fs.utils.FileExpired):
            file.read()
    fs.rm(f"{bucket}/healthy", recursive=True)
    assert fs.find(bucket) == [f"{bucket}/degraded/large"]


def test_pyarrow_writes_and_reads_partitioned_parquet(target, bucket, rounds):
    fs = pyarrow.fs.S3FileSystem(
        endpoint_override=target.endpoint,
        access_key=target.access_key,
        secret_key=target.secret_key,
        region="us-east-1",
        retry_strategy=pyarrow.fs.AwsStandardS3RetryStrategy(max_attempts=1),
    )
    table = pyarrow.table({"n": range(300_000), "side": ["left", "right"] * 150_000})
    for new, written in rounds:
        pyarrow.parquet.write_to_dataset(table, f"{bucket}/{new}", ["side"], filesystem=fs)
        for folder in written:
            back = pyarrow.parquet.read_table(f"{bucket}/{folder}", filesystem=fs)
            assert back.sort_by("n").to_pydict() == table.to_pydict()


def test_duckdb_writes_and_queries_partitioned_parquet(target, bucket, rounds):
    httpfs = files("duckdb_extension_httpfs") / f"extensions/v{duckdb.__version__}/httpfs.duckdb_extension"
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as db:
        db.execute(f"LOAD '{httpfs}'; SET http_retries = 0")
        db.execute(
            f"CREATE SECRET (TYPE s3, KEY_ID '{target.access_key}', SECRET '{target.secret_key}',"
            f" ENDPOINT '{urlsplit(target.endpoint).netloc}', URL_STYLE 'path', USE_SSL false)"
        )
        db.execute(
            "CREATE TABLE t AS SELECT range AS n, md5(n::TEXT) AS hash, n % 2 AS odd FROM range(400000)"
        )
        summary = "SELECT count(*), sum(n * odd), bit_xor(hash(hash)) FROM {}"
        for new, written in rounds:
            db.execute(f"COPY t TO 's3://{bucket}/{new}' (FORMAT parquet, PARTITION_BY odd)")
            for folder in written:
                stored = db.sql(summary.format(f"'s3://{bucket}/{folder}/*/*.parquet'")).fetchall()
                assert stored == db.sql(summary.format("t")).fetchall()


def test_restic_backs_up_checks_and_restores(target, bucket, rounds, tree, tool, aws_keys):
    repository = f"s3:{target.endpoint}/{bucket}"
    restic = tool("restic", "--no-cache", "-r", repository, **aws_keys, RESTIC_PASSWORD="password")
    restic("init")
    for new, _ in rounds:
        (tree / new).write_bytes(new.encode() * 1000)
        restic("backup", tree.name)
        restic("check", "--read-data")
        restic("restore", "latest", "--target", back := tree.with_name(new))
        assert contents(back / tree.name) == contents(tree)


@pytest.mark.parametrize(
    "signing",
    [(), ("--aws-sigv4", "aws:amz:us-east-1:s3", "-H", "x-amz-content-sha256: UNSIGNED-PAYLOAD")],
    ids=["Basic", "SigV4"],
)
def test_curl_stores_lists_and_fetches(target, bucket, rounds, tree, tool, signing):
    curl = tool("curl", "-fsS", "-u", f"{target.access_key}:{target.secret_key}", *signing)
    url, data = f"{target.endpoint}/{bucket}", contents(tree)
    for new, written in rounds:
        curl("-T", tree / "large.bin", f"{url}/{new}/")
        curl("-T", tree / "empty", f"{url}/{new}/")
        curl("-X", "PUT", "--data-binary", "a=1&b=2", f"{url}/{new}/form")
        assert curl(f"{url}?prefix={new}/&list-type=2").count(b"<Key>") == 3
        for folder in written:
            assert curl(f"{url}/{folder}/large.bin") == data["large.bin"]
            assert curl(f"{url}/{folder}/empty", f"{url}/{folder}/form") == b"a=1&b=2"
