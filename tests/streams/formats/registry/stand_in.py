"""A schema registry on loopback, which can be made to fail."""

import json
import threading
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from streams.formats.documents import Format
from streams.formats.registry.client import Registry


class StandIn(ThreadingHTTPServer):
    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        # A path of its own, since a port may be used again and schemas are kept by address.
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}/{uuid.uuid4().hex}"
        self.schemas, self.subjects, self.asked = {}, {}, []
        self.failure = self.credentials = None
        self.lists = True
        self.awake = threading.Event()
        self.awake.set()

    def format(self, keys="text", **settings):
        return Format(keys=keys, registry=Registry(url=self.url, **settings))

    def add(self, schema, kind="AVRO", references=(), subject=None, number=None):
        """Gives the prefix of records written with it."""
        text = schema if isinstance(schema, str) else json.dumps(schema)
        number = number or max(self.schemas, default=0) + 1
        entry = {"id": number, "guid": str(uuid.UUID(int=number)), "schema": text, "version": 1}
        entry |= {"references": list(references), "subject": subject}
        self.schemas[number] = entry | ({} if kind == "AVRO" else {"schemaType": kind})
        self.subjects[subject] = self.schemas[number]
        return number.to_bytes(5)

    def find(self, path, query):
        match path:
            case ["schemas", "ids", number] if int(number) < 2**31:
                return self.schemas.get(int(number), 40403)
            case ["schemas", "guids", guid]:
                return self.schemas.get(uuid.UUID(guid).int, 40403)
            case ["subjects", subject, "versions", _]:
                return self.subjects.get(subject, 40401)
            case ["schemas"] if self.lists:
                return list(self.schemas.values())[int(query["offset"][0]) :][:2]
        return 404


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, sent = self.server, self.headers["Authorization"]
        server.asked.append(self.path)
        server.awake.wait()
        if server.failure:
            return self.answer(*server.failure)
        if sent != server.credentials:
            return self.answer(401, {"error_code": 401, "message": f"Not {sent}"})
        found = server.find(self.steps(), parse_qs(urlsplit(self.path).query))
        if isinstance(found, int):
            return self.answer(404, {"error_code": found})
        return self.answer(200, found)

    def do_POST(self):
        sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        subject = self.steps()[1]
        if self.server.subjects.get(subject, {}).get("schema") != sent["schema"]:
            kind, references = sent.get("schemaType", "AVRO"), sent.get("references", ())
            self.server.add(sent["schema"], kind, references, subject)
        self.answer(200, self.server.subjects[subject])

    def steps(self):
        return [unquote(step) for step in urlsplit(self.path).path.split("/")[2:]]

    def answer(self, status, body):
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def stand_in(tls=None):
    with StandIn(tls) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.awake.set()
            server.shutdown()
