"""Redirects, pauses, TLS, credentials and other libraries' stores. Every server is on loopback."""

import email.utils
import pickle
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import quote

import botocore.config
import botocore.session
import fsspec
import pytest
import trustme
import zarr

import extmem
from experiments.server import serving
from extmem.server import shelf
from extmem_storage.backends import link
from support.terminal import COMMAND
from support.texts import prose

TEXT = prose(200_000)
PATTERNS = [TEXT[at : at + 12] for at in range(0, 200_000, 20_000)]


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    """The pauses that were asked for, none of which is made."""
    asked = []
    monkeypatch.setattr(link, "pause", lambda _, seconds: asked.append(seconds))
    return asked


@pytest.fixture
def root(tmp_path):
    (tmp_path / "bucket").mkdir()
    extmem.build(tmp_path / "bucket/i", extmem.Document("a", TEXT), page_size=4096)
    return tmp_path


@pytest.fixture
def server(root):
    with serving(root) as server:
        yield server


def s3(server, **options):
    given = {"endpoint_url": server.url, "aws_access_key_id": "id", "aws_secret_access_key": "key"}
    return extmem.open("s3://bucket/i", cache=0, storage_options=given | options)


def http(server, **options):
    return extmem.open(f"{server.url}/bucket/i", cache=0, storage_options=options)


def check(index):
    assert index.count_many(PATTERNS) == [TEXT.count(pattern) for pattern in PATTERNS]


def test_a_redirect_is_followed_once_and_takes_no_credentials_along(root, server):
    with serving(root) as front:
        signature = ["1"]
        front.answer = lambda path: (302, {"Location": f"{server.url}{path}?sig={signature[0]}"})
        server.answer = lambda path: None if path.endswith(f"={signature[0]}") else (403, {})
        index = http(front, headers={"X-Api-Key": "secret", "Authorization": "Bearer secret"})
        check(index)
        assert len(front.requests) == 3 < len(server.requests)  # the manifest, the blob, the pages
        signature[0] = "2"  # the first has expired
        check(index)
        assert len(front.requests) == 4
        assert all(headers["x-api-key"] == "secret" for headers in front.headers)
    assert "secret" not in str(server.headers)


def test_a_redirect_on_the_same_host_keeps_the_headers_and_a_loop_ends(server):
    server.answer = lambda p: (
        (307, {"Location": p.replace("old", "bucket")}) if "old" in p else None
    )
    check(extmem.open(f"{server.url}/old/i", storage_options={"headers": {"X-Api-Key": "key"}}))
    assert all("x-api-key" in headers for headers in server.headers)
    server.answer = lambda path: (302, {"Location": path})
    with pytest.raises(extmem.StorageError, match="redirects without end"):
        http(server)


@pytest.mark.parametrize("opened", [http, s3])
@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(server, pauses, opened, as_date):
    later = email.utils.formatdate(time.time() + 50, usegmt=True) if as_date else "50"
    answers = [(429, {"Retry-After": later})]
    server.answer = lambda path: answers.pop() if answers else None
    check(opened(server))
    assert len(pauses) == 1 and 30 < pauses[0] <= 50
    answers.append((503, {"Retry-After": "3600"}))
    with pytest.raises(extmem.StorageError, match="pause of 3600 s"):
        opened(server)


def error(status, code):
    body = f"<Error><Code>{code}</Code><Message>key SECRET</Message></Error>"
    return status, {}, body.encode()


def answer_first_with(server, *answers):
    left = list(answers)
    server.answer = lambda path: left.pop() if left else None


@pytest.mark.parametrize(
    ("headers", "seconds"),
    [
        ({"RateLimit": '"resolvers";r=0;t=280'}, 281),
        ({"RateLimit": '"day";r=70;t=80000, "minute";r=0;t=20'}, 21),
        ({"RateLimit-Reset": "33"}, 33),
        ({"RateLimit": '"api";r=0;t=280', "Retry-After": "15"}, 15),
    ],
)
def test_a_rate_limit_is_waited_for(server, pauses, caplog, headers, seconds):
    answer_first_with(server, (429, headers))
    check(http(server))
    assert pauses == [seconds]
    assert f"answered 429; waiting {seconds} s" in caplog.text


@pytest.mark.parametrize("opened", [http, s3])
def test_failures_that_pass_are_tried_again(server, pauses, opened):
    for failure in (error(400, "RequestTimeout"), (522, {}), (503, {"RateLimit": '"a";r=0;t=99'})):
        answer_first_with(server, failure, failure)
        check(opened(server))
    assert len(pauses) == 6 and max(pauses) < 1
    pauses.clear()
    answer_first_with(server, *[error(503, "SlowDown")] * 6)
    check(opened(server))
    assert pauses == sorted(pauses) and 30 < sum(pauses) < 50
    server.answer = lambda path: error(503, "SlowDown")
    with pytest.raises(extmem.StorageError, match=r"503 \(SlowDown\), in 7 attempts; try later"):
        opened(server)


@pytest.mark.slow
def test_ctrl_c_ends_a_long_pause(server):
    server.answer = lambda path: None if "zarr.json" in path else (429, {"Retry-After": "300"})
    command = [*COMMAND, "count", f"{server.url}/bucket/i", "e"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        assert b"waiting 300 s" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(30) == 128 + signal.SIGINT


@pytest.mark.parametrize("opened", [http, s3])
@pytest.mark.parametrize(
    ("status", "code", "raised"),
    [
        (404, "NoSuchBucket", extmem.NotAnIndexError),
        (403, "InvalidObjectState", extmem.StorageError),
        (400, "ExpiredToken", extmem.StorageError),
        (500, "InternalError", extmem.StorageError),
    ],
)
def test_a_message_has_the_servers_code_and_no_more(server, opened, status, code, raised):
    server.answer = lambda path: error(status, code)
    with pytest.raises(raised, match=rf"\({code}\)") as caught:
        opened(server)
    assert "SECRET" not in str(caught.value)
    server.answer = lambda path: (status, {"X-Error-Code": "\x1b[2J"})
    with pytest.raises(raised, match=r"^[^(\x1b]*$"):
        opened(server)


@pytest.mark.parametrize("key", ["run#2", "what?", "100%25", "a+b"])
def test_every_sign_in_a_key_is_a_letter(root, server, key):
    shutil.copytree(root / "bucket/i", root / "bucket" / quote(key))  # the server does not unquote
    index = extmem.open(f"s3://bucket/{key}", storage_options={"endpoint_url": server.url})
    check(index)
    assert index.path == f"s3://bucket/{key}"


def test_a_server_refreshes_over_the_connections_that_it_has(root, server, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    offered = shelf.Shelf(["s3://bucket/i"], "1MiB")
    extmem.add(root / "bucket/i", extmem.Document("b", "NEWER"))
    monkeypatch.setattr(botocore.session, "Session", None)
    monkeypatch.setattr(offered._followed["i"], "_pause", 3600)
    server.requests.clear()
    server.delay = 0.05
    with ThreadPoolExecutor(8) as pool:
        assert {index.count("NEWER") for index in pool.map(offered.latest, [None] * 8)} == {1}
    assert [path for path, _ in server.requests].count("/bucket/i/zarr.json") == 1


def test_a_refresh_finds_credentials_that_were_replaced(server, monkeypatch):
    index = extmem.open("s3://bucket/i", cache=0, storage_options={"endpoint_url": server.url})
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "later")
    server.answer = lambda path: (
        None if "=later/" in server.headers[-1]["authorization"] else error(400, "ExpiredToken")
    )
    assert not index.refresh()
    check(index)


@pytest.fixture
def secure(root):
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(str(root / "authority.pem"))
    with serving(root, tls=context) as server:
        yield server, str(root / "authority.pem")


@pytest.mark.parametrize(
    ("opened", "variable"), [(http, "REQUESTS_CA_BUNDLE"), (s3, "AWS_CA_BUNDLE")]
)
def test_a_private_authority(secure, monkeypatch, pauses, opened, variable):
    server, bundle = secure
    with pytest.raises(extmem.StorageError, match=f"not trusted.*{variable}"):
        opened(server)
    assert pauses == []
    check(opened(server, verify=bundle))
    monkeypatch.setenv(variable, bundle)
    check(opened(server))


@pytest.mark.parametrize("opened", [http, s3])
def test_a_dropped_handshake_is_tried_again(pauses, opened):
    with socket.create_server(("127.0.0.1", 0)) as listener:

        def hang_up():
            for _ in range(4):
                with listener.accept()[0] as connection:
                    connection.recv(1 << 16)

        (thread := threading.Thread(target=hang_up, daemon=True)).start()
        server = type("Server", (), {"url": f"https://127.0.0.1:{listener.getsockname()[1]}"})
        with pytest.raises(extmem.StorageError, match="connection failed, in 4 attempts"):
            opened(server)
        thread.join()


def test_s3_takes_a_config_and_signs_for_the_buckets_region(server):
    def in_an_opt_in_region(path):
        signed_for_it = "/af-south-1/s3/" in server.headers[-1]["authorization"]
        return None if signed_for_it else (301, {"x-amz-bucket-region": "af-south-1"})

    server.answer = in_an_opt_in_region
    config = botocore.config.Config(user_agent_extra="ours", s3={"addressing_style": "path"})
    for region in ("af-south-1", "us-east-1"):
        index = s3(
            server, config=config, region_name=region, headers={"x-amz-request-payer": "requester"}
        )
        server.answer = lambda path: None
        check(index)
        assert "/af-south-1/s3/" in server.headers[-1]["authorization"]
        server.answer = in_an_opt_in_region
    assert all("ours" in h["user-agent"] and "x-amz-request-payer" in h for h in server.headers)
    assert not any("Signature" in path for path, _ in server.requests)


@pytest.mark.parametrize("opened", [http, s3])
def test_403_for_a_missing_key_is_told_from_bad_credentials(root, server, opened):
    server.answer = lambda path: None if (root / path.lstrip("/")).exists() else (403, {})
    index = opened(server)
    extmem.build(root / "bucket/i", extmem.Document("a", "new"), overwrite=True)
    with pytest.raises(extmem.CorruptIndexError, match="was replaced"):
        check(index)
    assert index.refresh()
    server.answer = lambda path: (403, {})
    with pytest.raises(extmem.StorageError, match="check the credentials"):
        index.count("ew")


def test_netrc_yields_to_other_credentials(root, server, monkeypatch):
    (root / "netrc").write_text("machine 127.0.0.1 login from password netrc\n")
    monkeypatch.setenv("NETRC", str(root / "netrc"))

    def sent(opening):
        server.headers.clear()
        check(opening())
        (only,) = {headers.get("authorization", "").partition("=")[0] for headers in server.headers}
        return only

    url = f"{server.url}/bucket/i"
    assert sent(lambda: http(server)) == "Basic ZnJvbTpuZXRyYw"
    assert sent(lambda: http(server, headers={"authorization": "Bearer mine"})) == "Bearer mine"
    assert sent(lambda: extmem.open(url.replace("://", "://a:b@"))) == "Basic YTpi"
    assert sent(lambda: extmem.open(f"{url}?X-Amz-Signature=1")) == ""
    assert sent(lambda: s3(server)) == "AWS4-HMAC-SHA256 Credential"
    assert sent(lambda: s3(server, anonymous=True)) == ""


def test_a_zip_store_that_is_not_open_yet(root):
    archive = shutil.make_archive(root / "i", "zip", root / "bucket/i")
    with pytest.raises(extmem.StorageError, match="would erase it"):
        extmem.open(zarr.storage.ZipStore(archive, mode="w"))
    with pytest.raises(extmem.StorageError, match="No such file"):
        extmem.open(zarr.storage.ZipStore(root / "missing.zip"))
    check(extmem.open(store := zarr.storage.ZipStore(archive)))
    store.close()


def test_the_hugging_face_hub(root, server, monkeypatch):
    shutil.copytree(root / "bucket", root / "datasets/me/texts/resolve/v1")
    monkeypatch.setenv("HF_ENDPOINT", server.url)
    monkeypatch.setenv("HF_TOKEN", "dummy")
    check(extmem.open("hf://datasets/me/texts@v1/i"))
    assert {headers["authorization"] for headers in server.headers} == {"Bearer dummy"}
    with pytest.raises(extmem.UsageError, match="malformed"):
        extmem.open("hf://datasets/me")


def test_any_file_system_of_fsspec(root):
    memory = fsspec.filesystem("memory")
    memory.put(str(root / "bucket/i"), f"/{root.name}", recursive=True)
    check(extmem.open(f"memory://{root.name}"))
    memory.rm(f"/{root.name}", recursive=True)
    with pytest.raises(extmem.NotAnIndexError, match="manifest is missing"):
        extmem.open(f"memory://{root.name}")
    with pytest.raises(extmem.UsageError, match="such as https"):
        extmem.open("unheard://of")


@pytest.mark.parametrize(
    ("url", "packing"),
    [
        ("tar://i::file://{archive}", "tar"),
        ("tar://i::{archive}", "gztar"),
        ("zip://i::file://{archive}", "zip"),
        ("simplecache::file://{root}/bucket/i", "tar"),
        ("simplecache::tar://i::file://{archive}", "tar"),
    ],
)
@pytest.mark.filterwarnings("ignore::ResourceWarning")  # fsspec keeps an archive open
def test_archives_and_caches_of_fsspec(root, url, packing):
    archive = shutil.make_archive(root / "packed", packing, root / "bucket", "i")
    index = extmem.open(url.format(archive=archive, root=root), cache=0)
    check(index)
    index.verify()
    assert index.extract(0) == TEXT


def test_a_chain_names_the_package_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    with pytest.raises(extmem.UsageError, match="gcsfs"):
        extmem.open("simplecache::gs://bucket/i")


@pytest.mark.parametrize(("scheme", "package"), [("gs", "gcsfs"), ("az", "adlfs")])
def test_a_cloud_names_the_package_that_it_needs(monkeypatch, scheme, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(extmem.UsageError, match=package):
        extmem.open(f"{scheme}://bucket/i")


def test_an_option_without_effect_says_so(server):
    with pytest.warns(UserWarning, match="anonymous had no effect"):
        assert Path(http(server, anonymous=True).path).name == "i"


@pytest.mark.parametrize("scheme", ["http", "s3"])
def test_a_unions_remote_members_share_their_connections(root, server, scheme):
    for number in range(4):
        (root / f"bucket/{number}").symlink_to("i")
    keys = {"endpoint_url": server.url, "aws_access_key_id": "id", "aws_secret_access_key": "key"}
    home, options = ("s3://bucket", keys) if scheme == "s3" else (f"{server.url}/bucket", {})
    members = [root / "bucket/i", *(f"{home}/{number}" for number in range(4))]
    union = extmem.open(members, storage_options=options)
    assert union.count(PATTERNS[1]) == 5 * TEXT.count(PATTERNS[1])
    links = [own.sealed.source._link for _, own in union._snapshot.members[1:]]
    kept = "_clients" if scheme == "s3" else "_connections"
    assert len({(own.threads, id(getattr(own._transport, kept))) for own in links}) == 1
    assert pickle.loads(pickle.dumps(union)).extract(4, 0, 9) == TEXT[:9]
    with pytest.raises(extmem.NotAnIndexError, match=f"^{home}/absent/"):
        extmem.open([*members[:2], f"{home}/absent"], storage_options=options)
