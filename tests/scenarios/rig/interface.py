"""Finds the names that the programs know, each as a line of tests/data/interface.txt.

No program lists all that it takes. So the listed names, and the words in the strings of its source, are put to it one
by one, and its answers decide."""
import re
import subprocess

from .crowd import in_parallel
from .proxy import ROCKPOOL, ROCKPOOLCTL, ROOT
from .waiting import PATIENCE_SECONDS


def in_source(files, pattern):
    """Strings that stand side by side are joined first, as the compiler would."""
    text = "\n".join(path.read_text() for path in sorted(ROOT.glob(files)))
    return re.findall(pattern, re.sub(r'(?<!\\)"\s+"', "", text), re.M)


def words_in(*files):
    strings = [text for name in files for text in in_source(name, r"""'\\?.'|"((?:[^"\\\n]|\\.)*)\"""")]
    lists = [text for text in strings if re.fullmatch(r"[\w:.| -]*\w", text)]
    words = {word for text in lists for word in re.split("[ |]", text) if word[:1].isalpha()}
    return {word for word in words if word.islower() or word.lower() not in words}


def complaint(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_SECONDS).stderr


# A kind of name: a line with a place for one, and the files of src/config/directives that have such names.
# {n} keeps the lines of a file apart.
PLACES = {
    "directive": ("{name}", "*"),
    "acl-type": ("acl a{n} {name}", "acls ../../acl/acl"),
    "built-in-acl": ("http_access allow {name}", ""),
    "option http_port": ("http_port {n} {certificate} {name}", "ports tls"),
    "option https_port": ("https_port {n} {certificate} {name}", "ports tls"),
    "option object_port": ("object_port {n} {certificate} {name}", "ports tls"),
    "option cache_dir": ("cache_dir rock {folder}/{n} 16 {name}", "stores"),
    "option cache_peer": ("cache_peer 127.0.0.1 parent {n} 0 name=p{n} {name}", "forwarding tls"),
    "option tls_outgoing_options": ("tls_outgoing_options {name}", "tls"),
    "option refresh_pattern": ("refresh_pattern . 0 0% 0 {name}", "caching"),
    "option access_log": ("access_log {folder}/{n} {name}=1", "logs"),
    "option auth_param": ("auth_param digest {name}", "helpers"),
    "option external_acl_type": ("external_acl_type e{n} {name} %SRC /bin/true", "helpers"),
    "option url_rewrite_children": ("url_rewrite_children 1 {name}", "helpers"),
    "option store_id_children": ("store_id_children 1 {name}", "helpers"),
    "option url_rewrite_timeout": ("url_rewrite_timeout 1 second {name}", "helpers"),
    "value auth_param": ("auth_param {name} realm pool", "helpers"),
    "value cache_dir": ("cache_dir {name} {folder}/{n} 16", "stores"),
    "value cache_dir io": ("cache_dir rock {folder}/{n} 16 io={name}", "stores"),
    "value forwarded_for": ("forwarded_for {name}", "forwarding"),
    "value on_unsupported_protocol": ("on_unsupported_protocol {name} all", "tls"),
    "value ssl_bump": ("ssl_bump {name} all", "tls"),
    "value tls_outgoing_options flags": ("tls_outgoing_options flags={name}", "tls"),
    "value url_rewrite_timeout on_timeout": ("url_rewrite_timeout 1 second on_timeout={name}", "helpers"),
    "value access_log logformat": ("access_log {folder}/{n} logformat={name}", "logs"),
}


def remarks_on(lines, path):
    """What -k parse says of each line. An error hides all notices, so the other lines are read again without it."""
    remarks, left = {}, list(lines)
    while left:
        path.write_text("\n".join(left) + "\n")
        said = re.findall(rf"^{re.escape(str(path))}:(\d+): (error|notice): (.*)",
                          complaint(ROCKPOOL, "-k", "parse", "-f", path), re.M)
        for number, _, words in said:
            remarks[left[int(number) - 1]] = remarks.get(left[int(number) - 1], "") + words + "\n"
        left = [line for line in left if line not in remarks and any(level == "error" for _, level, _ in said)]
    return [remarks.get(line, "") for line in lines]


def standing(name, remark):
    if f"'{name}'" in remark:
        return None
    if re.search(rf"{re.escape(name)} (is|logins are) not supported", remark):
        return "refused"
    return "no-effect" if f"{name} has no effect" in remark else "implemented"


def configuration_names(listed, folder, certificate):
    def ask(numbered):
        number, (kind, names) = numbered
        lines = [PLACES[kind][0].format(name=name, n=n, folder=folder, certificate=certificate)
                 for n, name in enumerate(names, 1)]
        remarks = remarks_on(lines, folder / f"{number}.conf")
        return [f"{kind} {name} {found}" for name, found in zip(names, map(standing, names, remarks)) if found]

    batches = []
    for kind, (_, files) in PLACES.items():
        names = words_in(*(f"src/config/directives/{name}.c" for name in files.split()))
        names |= {name.rpartition(" ")[2] for name in listed if name.rpartition(" ")[0] == kind}
        names = sorted(names - {"if", "else", "endif"})
        size = {"directive": 150, "option access_log": 16, "value access_log logformat": 16}.get(kind, 60)
        batches += [(kind, names[start:start + size]) for start in range(0, len(names), size)]  # within the limits
    return {line for lines in in_parallel(ask, enumerate(batches)) for line in lines}


def rockpool_names(listed):
    """A stray word makes each command line a mistake, so nothing is started or signalled."""
    def ask(words):
        said = complaint(ROCKPOOL, "stray", *words.split())
        if "there is no option" not in said and "does not know" not in said:
            return f"rockpool {words}" + " VALUE" * ("a value must follow" in said)

    letters = in_source("src/master/options.c", r"case '(\w)'")
    words = in_source("src/master/options.c", r'\{ "([\w-]+)"')
    asked = {f"-{letter}" for letter in letters} | {f"{start}{word}" for word in words for start in ("--", "-k ")}
    asked |= {name.removeprefix("rockpool ").removesuffix(" VALUE") for name in listed if name.startswith("rockpool ")}
    return set(in_parallel(ask, asked)) - {None}


def rockpoolctl_names(listed):
    """An option that nothing takes makes each command line a mistake, so nothing is done."""
    def is_known(words):
        said = complaint(ROCKPOOLCTL, *words.split(), "--mistake", "--mistake")
        return not any(f"'{word}'" in said or f"'{word[2:]}'" in said for word in words.split())

    def help_on(*words):
        return subprocess.check_output([ROCKPOOLCTL, *words, "-h"], text=True)

    asked = set(re.findall(r"(?<![\w-])--?[a-z]+", help_on().rpartition("\n\n")[2]))
    for command in set(re.findall(r"^  ([a-z]+) ", help_on(), re.M)):
        text = help_on(command).rpartition("\n\n")[0]
        verbs = "|".join(re.findall(rf"^  {command} ([a-z|]+)", text, re.M)).split("|")
        asked |= {" ".join(f"{command} {verb} {flag}".split())
                  for verb in verbs for flag in ["", "--json", *re.findall(r"--[a-z-]+", text)]}
    asked = list(asked | {name.removeprefix("rockpoolctl ") for name in listed if name.startswith("rockpoolctl ")})
    return {f"rockpoolctl {words}" for words, known in zip(asked, in_parallel(is_known, asked)) if known}


def table_names():
    """The tables that the programs are compiled from, for names that no short scenario could all bring about."""
    codes = in_source("src/config/format_codes.h", r'CODE\((\w+),((?:[\s\\]*"[^"]+")+)')
    formats = in_source("src/config/directives/logs.c", r'\{ "(\w+)", "(%.*)" \}')
    reasons = set(in_source("src/admin/reasons.c", r'^    \{ "([\w-]+)"'))
    hierarchy = in_source("src/proxy/**/*.c", r'"(HIER_\w+|\w+_PARENT|ORIGINAL_DST|CARP)"')
    return {
        *(f"log-code %{spelling} {'no-effect' if constant == 'UNKNOWN' else 'implemented'}"
          for constant, spellings in codes for spelling in re.findall(r'[^\s"\\]+', spellings)),
        *(f"log-format {name} " + text.replace('\\"', '"') for name, text in formats),
        *(f"result-code {name}" for name in in_source("src/proxy/request/log_record.h", r"CODE\(([A-Z_]+),")),
        *(f"hierarchy-code {name}" for name in hierarchy),
        *(f"error-page {name}" for name in in_source("src/proxy/body/failure.h", r'"(ERR_\w+)"')),
        *(f"miss-reason {name}" for name in reasons & words_in("src/proxy/**/*.c", "src/http/*.c", "src/store/*.c",
                                                               "src/admin/control/*.c")),
    }


def json_paths(value, path=""):
    if isinstance(value, dict):
        return {found for key, inner in value.items() for found in json_paths(inner, f"{path}.{key}")}
    if isinstance(value, list):
        return {f"{path}[]"}.union(*(json_paths(inner, f"{path}[]") for inner in value))
    return {path}
