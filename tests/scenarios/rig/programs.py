"""Real clients. Each puts its files on an origin; fetch() gets them through the proxy, with no cache of its own."""
import hashlib
import io
import json
import os
import pathlib
import subprocess
import tarfile
import tempfile
import threading

from .origin import FRESH
from .wire import noise


class Program:
    def __init__(self, origin, folder, proxy):
        self.origin, self.folder, self.proxy, self.paths = origin, folder, proxy, set()
        self.publish()

    def serve(self, path, body, content_type="application/octet-stream"):
        self.paths.add(path)
        return self.origin.serve(path, body, {**FRESH, "Content-Type": content_type})

    def fetch(self):
        self.run_in(pathlib.Path(tempfile.mkdtemp(dir=self.folder)))

    @staticmethod
    def run(home, *command):
        result = subprocess.run(command, cwd=home, env={"PATH": os.environ["PATH"], "HOME": home},
                                capture_output=True, timeout=120)
        assert result.returncode == 0, result
        return result.stdout


class Curl(Program):
    def publish(self):
        self.url = self.serve("/file", noise(3_000_000))

    def run_in(self, home):
        assert self.run(home, "curl", "--fail", "--proxy", self.proxy.url, self.url) == noise(3_000_000)


class Apt(Program):
    """apt has its index checked at each update, so only the package counts."""

    def publish(self):
        self.package = noise(400_000)
        self.serve("/pool/tide_1_all.deb", self.package)
        index = (f"Package: tide\nVersion: 1\nArchitecture: all\nFilename: pool/tide_1_all.deb\n"
                 f"Size: {len(self.package)}\nSHA256: {hashlib.sha256(self.package).hexdigest()}\n")
        self.origin.serve("/./Packages", index.encode())

    def run_in(self, home):
        for name in "etc/apt/apt.conf.d", "etc/apt/preferences.d", "var/lib/apt/lists/partial", "var/cache/apt":
            (home / name).mkdir(parents=True)
        (home / "etc/apt/sources.list").write_text(f"deb [trusted=yes] {self.origin.url('/')} ./\n")
        (home / "apt.conf").write_text(f'Dir "{home}"; Dir::State::status "/dev/null"; APT::Sandbox::User "root";\n'
                                       f'Acquire::http::Proxy "{self.proxy.url}";\n')
        for command in ["update"], ["download", "tide"]:
            self.run(home, "env", f"APT_CONFIG={home}/apt.conf", "apt-get", *command)
        assert (home / "tide_1_all.deb").read_bytes() == self.package


class Npm(Program):
    def publish(self):
        manifest, archive = {"name": "tide", "version": "1.0.0"}, io.BytesIO()
        with tarfile.open(fileobj=archive, mode="w:gz") as package:
            for name, content in ("package.json", json.dumps(manifest).encode()), ("table", noise(300_000)):
                member = tarfile.TarInfo(f"package/{name}")
                member.size = len(content)
                package.addfile(member, io.BytesIO(content))
        dist = {"tarball": self.serve("/tide/-/tide-1.0.0.tgz", archive.getvalue()),
                "shasum": hashlib.sha1(archive.getvalue()).hexdigest()}
        index = {"name": "tide", "dist-tags": {"latest": "1.0.0"}, "versions": {"1.0.0": {**manifest, "dist": dist}}}
        self.serve("/tide", json.dumps(index).encode(), "application/json")

    def run_in(self, home):
        (home / "package.json").write_text("{}")
        self.run(home, "npm", "install", "tide", "--registry", self.origin.url("/"), "--proxy", self.proxy.url,
                 "--no-audit", "--no-fund", "--no-update-notifier")
        assert (home / "node_modules/tide/table").read_bytes() == noise(300_000)


class Chromium(Program):
    SCRIPTS = 60

    def publish(self):
        for number in range(self.SCRIPTS):
            self.serve(f"/{number}.js", b"ran++; //" + b"x" * 500 * number, "text/javascript")
        tags = "".join(f"<script src=/{number}.js></script>" for number in range(self.SCRIPTS))
        page = f"<script>ran = 0</script>{tags}<script>document.write(ran + ' scripts ran')</script>"
        self.url = self.serve("/page", page.encode(), "text/html")

    def run_in(self, home):
        assert b"%d scripts ran" % self.SCRIPTS in self.run(home, *chromium(home, self.proxy.url), self.url)


def chromium(home, proxy_url):
    """The start of a command that prints a page once it has loaded."""
    return ["chromium", "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
            "--disable-background-networking", "--disable-component-update", "--disable-sync",
            *(["--no-sandbox"] if os.geteuid() == 0 else []), f"--user-data-dir={home}",
            f"--proxy-server={proxy_url}", "--proxy-bypass-list=<-loopback>", "--dump-dom"]


def run_in_chromium(folder, proxy_url, origin, script):
    """Runs the body of an async function on a page of the origin, and returns what that returns or throws."""
    results, reported = [], threading.Event()

    def take_report(request, wire):
        results.append(json.loads(wire.read_body(request).body))
        reported.set()
        wire.respond(204)

    def hold_the_page(request, wire):
        reported.wait(60)
        wire.respond(204)
    origin.handle("/report", take_report)
    origin.handle("/hold", hold_the_page)
    page = f"""<img src=/hold><script>(async () => {{ {script} }})().catch(String).then(result =>
               fetch("/report", {{ method: "POST", body: JSON.stringify(result) }}))</script>"""
    url = origin.serve("/script", page.encode(), {"Content-Type": "text/html"})
    home = tempfile.mkdtemp(dir=folder)
    Program.run(home, *chromium(home, proxy_url), "--ignore-certificate-errors", url)
    assert results, "the script did not finish"
    return results[0]
