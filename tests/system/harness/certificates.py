"""A certificate authority for TLS tests, made with the openssl command."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from .process import run_program

NEW_KEY = ("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes")


@dataclass(frozen=True)
class Identity:
    certificate: Path
    key: Path


class Authority:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.folder = folder
        self.certificate = folder / "ca.crt"
        self._key = folder / "ca.key"
        run_program("openssl", "req", "-x509", *NEW_KEY, "-subj", f"/CN={folder.name}",
                    "-keyout", self._key, "-out", self.certificate)

    def issue(self, name: str, alternative: str | None = None, days: int = 30) -> Identity:
        """`alternative` is like "DNS:localhost". With negative `days` it has expired."""
        identity = Identity(self.folder / f"{name}.crt", self.folder / f"{name}.key")
        request = self.folder / f"{name}.csr"
        run_program("openssl", "req", *NEW_KEY, "-subj", f"/CN={name}",
                    "-addext", f"subjectAltName={alternative or 'DNS:' + name}",
                    "-keyout", identity.key, "-out", request)
        run_program("openssl", "x509", "-req", "-in", request, "-copy_extensions", "copy",
                    "-CA", self.certificate, "-CAkey", self._key, "-days", str(days),
                    "-out", identity.certificate)
        return identity

    def listener(self, port: int, identity: Identity) -> str:
        """Mosquitto's configuration for a TLS listener on loopback."""
        return (f"listener {port} 127.0.0.1\ncafile {self.certificate}\n"
                f"certfile {identity.certificate}\nkeyfile {identity.key}\n")
