"""A certificate authority for origins and parents, made with the openssl command."""
import ssl
import subprocess
import time

NEW_KEY = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
# For 'openssl ca': of the commands that OpenSSL 3.0 and 3.5 share, only it can sign for a time in the past.
SETTINGS = """[ca]
default_ca = ca
database = index
new_certs_dir = .
rand_serial = yes
unique_subject = no
default_md = sha256
copy_extensions = copy
policy = policy
[policy]
commonName = supplied
"""


class Issuer:
    def __init__(self, folder):
        folder.mkdir()
        (folder / "settings").write_text(SETTINGS)
        (folder / "index").touch()
        self.folder, self.certificate, self.issued = folder, folder / "ca.pem", 0
        self._openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={folder.name}", "-keyout", "ca.key", "-out", "ca.pem",
                      "-addext", "keyUsage=keyCertSign,cRLSign")  # which Python demands from 3.13

    def _openssl(self, *arguments):
        subprocess.run(["openssl", *arguments], cwd=self.folder, check=True, capture_output=True)

    def issue(self, names="IP:127.0.0.1", days=2):
        """Returns a file with the key and the certificate. With days=-1 that has expired."""
        self.issued += 1
        self._openssl("req", *NEW_KEY, "-subj", "/CN=server", "-addext", f"subjectAltName={names}", "-keyout", "key",
                      "-out", "request")
        start, end = (time.strftime("%y%m%d%H%M%SZ", time.gmtime(time.time() + 86400 * day)) for day in (-2, days))
        self._openssl("ca", "-batch", "-notext", "-config", "settings", "-in", "request", "-cert", "ca.pem", "-keyfile",
                      "ca.key", "-startdate", start, "-enddate", end, "-out", "leaf")
        both = self.folder / f"server{self.issued}.pem"
        both.write_text((self.folder / "key").read_text() + (self.folder / "leaf").read_text())
        return both

    def server(self, *arguments, **options):
        """The same as a context for Origin."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.issue(*arguments, **options))
        return context
