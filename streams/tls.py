"""Whom to trust and who we are, from PEM files."""

import ssl
from pathlib import Path

from streams.errors import InputError


def tls_context(
    table: str,
    ca_file: Path | None,
    cert_file: Path | None,
    key_file: Path | None,
    key_password: str | None,
) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file)
        if cert_file:
            # Given no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(cert_file, key_file, key_password or "")
    except OSError as error:
        raise InputError(
            f"Cannot load the TLS files ({error}). Check that ca_file, cert_file and key_file "
            f"in [{table}] are PEM files, and that the key's password is right."
        ) from None
    return context
