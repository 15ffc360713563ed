"""Helper programs, and the credentials that clients send for them to check."""
import base64
import hashlib
import json
import re
import subprocess

SCRIPT = r'''#!/usr/bin/python3 -ISXutf8
import json, os, re, sys
held, count = [], 0
for line in sys.stdin:
    line = line.rstrip("\n")
    channel, line = line.split(" ", 1) if "concurrent" in sys.argv else ("", line)
    with open(sys.argv[0] + ".asked", "a") as log:
        log.write(f"{os.getpid()} {line}\n")
    with open(sys.argv[0] + ".replies") as file:
        reply = next(found.expand(reply) for pattern, reply in json.load(file) if (found := re.search(pattern, line)))
    turns, count = reply.split(" THEN "), count + 1
    reply = turns[min(count, len(turns)) - 1]
    if reply == "DIE":
        sys.exit(1)
    held.append(f"{channel} {reply.removeprefix('HOLD ')}".strip())
    while held and not reply.startswith("HOLD "):
        print(held.pop(), flush=True)
'''


class ScriptedHelper:
    """Gives the reply of the first pattern that matches. "DIE" ends it, and "HOLD reply" waits for a later reply.

    "A THEN B" is A for the first line that a process gets, and B for all others."""

    def __init__(self, path, replies):
        self.path, self.log = path, path.with_suffix(".asked")
        path.write_text(SCRIPT)
        path.chmod(0o755)
        self.log.touch()
        self.log.chmod(0o666)
        self.reply(replies)

    def __str__(self):
        return str(self.path)

    def reply(self, replies):
        self.path.with_suffix(".replies").write_text(json.dumps([*replies.items(), ("", "ERR")]))

    def lines(self):
        return [line.partition(" ")[2] for line in self.log.read_text().splitlines()]

    def processes(self):
        return [int(line.partition(" ")[0]) for line in self.log.read_text().splitlines()]


def basic_program(folder, passwords):
    """Debian's basic_ncsa_auth, with a file of these users."""
    hashes = subprocess.run(["openssl", "passwd", "-apr1", *passwords.values()], capture_output=True, text=True,
                            check=True).stdout.split()
    (folder / "basic").write_text("".join(f"{user}:{hashed}\n" for user, hashed in zip(passwords, hashes)))
    return f"auth_param basic program /usr/lib/squid/basic_ncsa_auth {folder}/basic"


def digest_program(folder, passwords):
    (folder / "digest").write_text("".join(f"{user}:{password}\n" for user, password in passwords.items()))
    return f"auth_param digest program /usr/lib/squid/digest_file_auth {folder}/digest"


def basic(user, password):
    return {"Proxy-Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


def md5(*pieces):
    return hashlib.md5(":".join(pieces).encode()).hexdigest()


def digest(challenge, user, password, uri, count=1, method="GET"):
    """Answers the Digest challenge in a response."""
    realm, nonce = re.search(r'Digest realm="(.*?)", nonce="(.*?)"', challenge["Proxy-Authenticate"]).groups()
    proof = md5(md5(user, realm, password), nonce, f"{count:08x}", "client", "auth", md5(method, uri))
    return {"Proxy-Authorization": f'Digest username="{user}", realm="{realm}", nonce="{nonce}", uri="{uri}", '
                                   f'qop=auth, nc={count:08x}, cnonce="client", response="{proof}"'}
