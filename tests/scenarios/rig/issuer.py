"""A certificate authority for origins and parents, made with the openssl command."""
import ssl
import subprocess

NEW_KEY = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"


class Issuer:
    def __init__(self, folder):
        folder.mkdir()
        self.folder, self.certificate, self.issued = folder, folder / "ca.pem", 0
        self._openssl("req", "-x509", *NEW_KEY, "-subj", f"/CN={folder.name}", "-keyout", "ca.key", "-out", "ca.pem")

    def _openssl(self, *arguments):
        subprocess.run(["openssl", *arguments], cwd=self.folder, check=True, capture_output=True)

    def issue(self, names="IP:127.0.0.1", days=2):
        """Returns a file with the key and the certificate. With days=-1 that has expired."""
        self.issued += 1
        self._openssl("req", *NEW_KEY, "-subj", "/CN=server", "-addext", f"subjectAltName={names}", "-keyout", "key",
                      "-out", "request")
        self._openssl("x509", "-req", "-in", "request", "-CA", "ca.pem", "-CAkey", "ca.key", "-days", str(days),
                      "-copy_extensions", "copy", "-out", "leaf")
        both = self.folder / f"server{self.issued}.pem"
        both.write_text((self.folder / "key").read_text() + (self.folder / "leaf").read_text())
        return both

    def server(self, *arguments, **options):
        """The same as a context for Origin."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.issue(*arguments, **options))
        return context
