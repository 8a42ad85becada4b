"""As much of the Hugging Face Hub as its real clients need, in memory, on loopback."""

import base64
import hashlib
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

TOKEN = "hf_loopback"
_API = re.compile(r"/api/(models|datasets|spaces)/([^/]+/[^/]+)(?:/([\w-]+)(?:/([^/]+)/?(.*))?)?")
_FILE = re.compile(r"/(datasets/)?([^/]+/[^/]+)/resolve/([^/]+)/(.+)")


def _sha(data):
    return hashlib.sha1(data).hexdigest()


class Repo:
    def __init__(self, private):
        self.private, self.commits, self.branches = private, {"0" * 40: {}}, {"main": "0" * 40}

    def files(self, revision="main"):
        return self.commits.get(self.branches.get(revision, revision))


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, body, status=200, headers=()):
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(data), **dict(headers)}.items():
            self.send_header(name, str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(data)

    def missing(self, what):
        self.reply({"error": what}, 404, {"X-Error-Code": f"{what}NotFound"})

    def handle_any(self):
        url, hub = urlsplit(self.path), self.server
        body = self.rfile.read(int(self.headers.get("Content-Length") or 0))
        signed = self.headers.get("Authorization") == f"Bearer {TOKEN}"
        if url.path == "/api/validate-yaml":
            return self.reply({})
        if url.path == "/api/repos/create":
            if not signed:
                return self.reply({"error": "Invalid token"}, 401)
            asked = json.loads(body)
            name, kind = f"{asked['organization']}/{asked['name']}", f"{asked.get('type', 'model')}s"
            hub.repos.setdefault(
                (kind, name), Repo(bool(asked.get("private")) or asked.get("visibility") == "private")
            )
            return self.reply({"url": f"{hub.url}/{(kind + '/') * (kind != 'models')}{name}"})
        if url.path.endswith("/objects/batch"):
            objects = [
                o | {"actions": {"upload": {"href": f"{hub.url}/blobs/{o['oid']}"}}}
                for o in json.loads(body)["objects"]
            ]
            return self.reply({"transfer": "basic", "objects": objects})
        if url.path.startswith("/blobs/"):
            hub.blobs[url.path.rpartition("/")[2]] = body
            return self.reply(b"")
        if match := _API.fullmatch(url.path):
            kind, name, verb, revision, path = match.groups()
        elif match := _FILE.fullmatch(url.path):
            kind, verb, (name, revision, path) = (
                "datasets" if match[1] else "models",
                "resolve",
                match.groups()[1:],
            )
        else:
            return self.missing("Entry")
        repo, revision = hub.repos.get((kind, name)), unquote(revision or "main")
        if repo is None or (repo.private and not signed):
            return self.missing("Repo")
        if verb == "branch":
            repo.branches.setdefault(revision, repo.branches["main"])
            return self.reply({})
        if repo.files(revision) is None:
            return self.missing("Revision")
        return self.handle_repo(repo, name, verb, revision, unquote(path or ""), body, parse_qs(url.query))

    def handle_repo(self, repo, name, verb, revision, path, body, query):
        files, commit = repo.files(revision), repo.branches.get(revision, revision)
        if verb in (None, "revision"):
            siblings = [{"rfilename": file} for file in files]
            return self.reply({"id": name, "sha": commit, "private": repo.private, "siblings": siblings})
        if verb == "preupload":
            modes = {
                f["path"]: "lfs" if f["path"].endswith((".safetensors", ".parquet")) else "regular"
                for f in json.loads(body)["files"]
            }
            return self.reply(
                {
                    "files": [
                        {"path": file, "uploadMode": mode, "shouldIgnore": False}
                        for file, mode in modes.items()
                    ]
                }
            )
        if verb == "commit":
            if "create_pr" in query:
                repo.branches["refs/pr/1"], revision = commit, "refs/pr/1"
            return self.commit(repo, name, revision, body)
        if verb == "resolve":
            return self.download(files.get(path), commit)
        entries = {
            file: {"type": "file", "size": len(data), "oid": _sha(data)} for file, data in files.items()
        }
        entries |= {
            file.partition("/")[0]: {"type": "directory", "oid": commit} for file in files if "/" in file
        }
        if verb == "paths-info":
            wanted = json.loads(body)["paths"] if body.startswith(b"{") else parse_qs(body.decode())["paths"]
        else:
            deep = query.get("recursive", [""])[0].lower() == "true"
            wanted = [entry for entry in entries if entry.rpartition("/")[0] == path or (deep and not path)]
            if path and not wanted:
                return self.missing("Entry")
        return self.reply([entries[entry] | {"path": entry} for entry in wanted if entry in entries])

    def commit(self, repo, name, revision, body):
        if name.endswith("/refusing"):
            return self.reply({"error": "Storage quota exceeded"}, 403)
        files = dict(repo.files(revision))
        for line in map(json.loads, body.splitlines()):
            if line["key"] in ("file", "lfsFile"):
                value = line["value"]
                files[value["path"]] = (
                    base64.b64decode(value["content"])
                    if "content" in value
                    else self.server.blobs[value["oid"]]
                )
        commit = repo.branches[revision] = _sha(body + repo.branches[revision].encode())
        repo.commits[commit] = files
        url = f"{self.server.url}/{name}"
        return self.reply(
            {
                "commitOid": commit,
                "commitUrl": f"{url}/commit/{commit}",
                "pullRequestUrl": f"{url}/discussions/1",
            }
        )

    def download(self, data, commit):
        if data is None:
            return self.reply({}, 404, {"X-Error-Code": "EntryNotFound", "X-Repo-Commit": commit})
        headers = {"ETag": f'"{_sha(data)}"', "X-Repo-Commit": commit, "Accept-Ranges": "bytes"}
        if not (part := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))):
            return self.reply(data, 200, headers)
        first, last = int(part[1]), min(int(part[2] or len(data)), len(data) - 1)
        return self.reply(
            data[first : last + 1], 206, headers | {"Content-Range": f"bytes {first}-{last}/{len(data)}"}
        )

    do_GET = do_HEAD = do_POST = do_PUT = handle_any


@contextmanager
def serve():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.repos, server.blobs, server.url = {}, {}, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()
