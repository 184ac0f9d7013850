"""An OIDC issuer on loopback, which signs real JWTs for one client."""

import json
import ssl
import threading
import time
from base64 import b64decode, urlsafe_b64encode
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding, rsa

CLIENT, SECRET = "watcher", "staple+horse:100% é"
NAME, AUDIENCE = "local-issuer", "kafka"


def encoded(data):
    return urlsafe_b64encode(data).rstrip(b"=").decode()


class LocalIssuer(ThreadingHTTPServer):
    def __init__(self, authority):
        super().__init__(("127.0.0.1", 0), Endpoint)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        authority.issue_cert("127.0.0.1").configure_cert(context)
        self.socket = context.wrap_socket(self.socket, server_side=True)
        self.url = f"https://127.0.0.1:{self.server_port}/token"
        self._key = rsa.generate_private_key(65537, 2048)
        self.reset()

    def reset(self):
        self.life, self.secret, self.audience, self.takes_header = 3600, SECRET, AUDIENCE, True
        self.answer = None  # A status and a body, to give whatever is asked.
        self.forms, self.expiries = [], []

    def key_set(self):
        modulus = encoded(self._key.public_key().public_numbers().n.to_bytes(256))
        key = {"kty": "RSA", "kid": "1", "alg": "RS256", "use": "sig", "n": modulus, "e": "AQAB"}
        return json.dumps({"keys": [key]})

    def sign(self, expiry):
        claims = {"iss": NAME, "aud": self.audience, "sub": CLIENT, "exp": expiry}
        parts = {"alg": "RS256", "kid": "1"}, claims | {"iat": int(time.time()) - 1}
        text = ".".join(encoded(json.dumps(part).encode()) for part in parts)
        signature = self._key.sign(text.encode(), padding.PKCS1v15(), hashes.SHA256())
        return f"{text}.{encoded(signature)}"

    def respond(self, form, header):
        self.forms.append(form)
        login = [form.get("client_id"), form.get("client_secret")]
        if header and self.takes_header:
            login = [unquote_plus(part) for part in b64decode(header[6:]).decode().split(":")]
        if self.answer:
            return self.answer
        if login != [CLIENT, self.secret] or form["grant_type"] != "client_credentials":
            return 401, {"error": "invalid_client", "error_description": f"Who is {login}?"}
        self.expiries.append(int(time.time()) + 1 + self.life)
        return 200, {"access_token": self.sign(self.expiries[-1]), "expires_in": self.life}


class Endpoint(BaseHTTPRequestHandler):
    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        status, answer = self.server.respond(form, self.headers["Authorization"])
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@contextmanager
def local_issuer(authority):
    with LocalIssuer(authority) as issuer:
        threading.Thread(target=issuer.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield issuer
        finally:
            issuer.shutdown()
