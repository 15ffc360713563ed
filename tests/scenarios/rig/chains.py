"""Certificates in any arrangement: cross-signed, expired, or with URLs for their issuers."""
import itertools
import ssl
import subprocess
import time

from .issuer import SETTINGS

_numbers = itertools.count()


def openssl(*arguments, folder=None):
    return subprocess.run(["openssl", *arguments], cwd=folder, check=True, capture_output=True).stdout


class Certificate:
    """An authority's, unless it has names. Without an issuer it signs itself. twin gives it its subject and key."""

    def __init__(self, folder, issuer=None, names=None, issuer_urls=(), days=2, twin=None, rsa=False):
        self.folder = folder / f"certificate{next(_numbers)}"
        self.folder.mkdir()
        (self.folder / "settings").write_text(SETTINGS)
        (self.folder / "index").touch()
        self.certificate = self.folder / "pem"
        self.key, self.subject = (twin.key, twin.subject) if twin else (self.folder / "key", self.folder.name)
        new_key = ["-newkey", "rsa:2048"] if rsa else ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
        extensions = ["basicConstraints=critical,CA:TRUE", "keyUsage=keyCertSign,cRLSign"] if names is None else [
            "basicConstraints=CA:FALSE", *([f"subjectAltName={names}"] if names else [])]
        if issuer_urls:
            extensions.append("authorityInfoAccess=" + ",".join(f"caIssuers;URI:{url}" for url in issuer_urls))
        openssl("req", "-new", *(["-key", self.key] if twin else [*new_key, "-nodes", "-keyout", self.key]),
                "-subj", f"/CN={self.subject}", *(word for line in extensions for word in ("-addext", line)),
                "-out", "request", folder=self.folder)
        start, end = (time.strftime("%y%m%d%H%M%SZ", time.gmtime(time.time() + 86400 * day)) for day in (-2, days))
        openssl("ca", "-batch", "-notext", "-config", "settings", "-in", "request", "-keyfile", (issuer or self).key,
                *(["-cert", issuer.certificate] if issuer else ["-selfsign"]), "-startdate", start, "-enddate", end,
                "-out", self.certificate, folder=self.folder)
        self.pem = self.certificate.read_bytes()
        self.der = ssl.PEM_cert_to_DER_cert(self.pem.decode())

    def issue(self, names=None, **options):
        return Certificate(self.folder.parent, self, names, **options)

    def revoke(self, issued):
        """Returns a file with this authority's list of revocations."""
        sign = "ca", "-config", "settings", "-cert", self.certificate, "-keyfile", self.key
        openssl(*sign, "-revoke", issued.certificate, folder=self.folder)
        openssl(*sign, "-gencrl", "-crldays", "1", "-out", "revocations", folder=self.folder)
        return self.folder / "revocations"

    def bundle(self, *others, form="DER"):
        """PKCS #7."""
        files = (word for member in (*others, self) for word in ("-certfile", member.certificate))
        return openssl("crl2pkcs7", "-nocrl", *files, "-outform", form)

    def server(self, *sent, version=ssl.TLSVersion.TLSv1_3):
        """A context for Origin, which sends this certificate and then those."""
        chain = self.folder / "chain"
        chain.write_bytes(b"".join(member.pem for member in (self, *sent)))
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(chain, self.key)
        context.maximum_version = version
        return context
