"""One entry of a PTX module, as the array of instructions that machine.cpp runs."""

import re
from pathlib import Path

import numpy as np

HEADER = Path(__file__).with_name("instruction.hpp").read_text(encoding="utf-8")
OPS, KINDS, SPACES, MODES = (
    {name.lower(): at for at, name in enumerate(re.findall(r"\w+", names))}
    for names in re.findall(r"enum \w+ \{(.*?)\}", HEADER, re.DOTALL)
)
SPECIAL = ("_", "%tid.x", "%laneid", "%ctaid.x", "%ntid.x", "%nctaid.x")
# Hints, and roundings that are the default. Approximate results are taken as exact.
IGNORED = {"sync", "uni", "nc", "rn", "ftz", "approx", "full", "wrap", "volatile"}
NO_RESULT = ("st", "bar", "syncwarp", "bra", "ret", "trap")


def _type(name):
    if name == "pred":
        return KINDS["unsigned"], 1
    return KINDS[{"s": "signed", "f": "float"}.get(name[0], "unsigned")], int(name[1:])


class Program:
    def __init__(self, ptx, name):
        entry = re.search(rf"\.entry {name}\((.*?)\)(.*?)\n\{{(.*?)\n\}}", ptx, re.DOTALL)
        parameters = re.findall(r"\.param \.(\w+) (?:\.\w+ |\d+ )*(\w+)", entry[1])
        self.parameter_bytes = [int(kind[1:]) // 8 for kind, _ in parameters]
        self.symbols = {own: 8 * at for at, (_, own) in enumerate(parameters)}
        bound = re.search(r"\.maxntid (\d+)", entry[2])
        self.most_threads = int(bound[1]) if bound else 1024
        self.shared_size = self.lay_out("shared", ptx, entry[3])
        self.local_size = self.lay_out("local", ptx, entry[3])
        files = {at: Path(path).name for at, path in re.findall(r'\.file\s+(\d+) "(.*?)"', ptx)}
        statements, self.labels, self.lines, line = [], {}, [], ("", 0)
        for text in re.findall(r"\.loc\s.*|\$\w+:|[^;\n]+;", re.sub(r"//.*", "", entry[3])):
            text = text.strip().lstrip("{} \t")
            if re.match(r"\.loc\s", text):  # a small helper is counted where it is called
                places = re.findall(r"(?:\.loc|inlined_at)\s+(\d+) (\d+)", text)
                file, number = places[-1 if files.get(places[0][0]) == "platform.cuh" else 0]
                line = files.get(file, ""), int(number)
            elif text.endswith(":"):
                self.labels[text[:-1]] = len(statements)
            elif not text.startswith("."):
                statements.append(text[:-1])
                self.lines.append(line)
        self.statements, self.constants, self.variables = statements, {}, {}
        # Constants must come first, and so variables count down until those are all known.
        code = np.array([self.decoded(text) for text in statements], np.int32)
        self.initial = np.array([0] * len(SPECIAL) + list(self.constants), np.uint64)
        self.registers = len(self.initial) + len(self.variables)
        operands = np.isin(np.arange(code.shape[1]), [7, *range(11, 20)])
        code[(code < 0) & operands] += self.registers
        self.code = code

    def lay_out(self, space, ptx, body):
        """Gives each variable its offset, and returns where dynamic memory begins."""
        end = 0
        pattern = rf"\.{space} \.align (\d+) \.[a-z](\d+) (\w+)(?:\[(\d*)\])?;"
        found = [each for each in re.finditer(pattern, ptx) if each[3] in body]
        for each in sorted(found, key=lambda each: each[4] == ""):
            end += -end % int(each[1])
            self.symbols[each[3]] = end
            end += int(each[2]) // 8 * (1 if each[4] is None else int(each[4] or 0))
        return end

    def register(self, text):
        if text in SPECIAL:
            return SPECIAL.index(text)
        if text in self.symbols:
            value = self.symbols[text]
        elif re.fullmatch(r"0[fd][0-9A-F]+", text):
            value = int(text[2:], 16)
        elif text[0] in "-0123456789":
            value = int(text.rstrip("U"), 0)
        else:
            assert not text.startswith("_Z") and "." not in text, f"{text} is not supported"
            return self.variables.setdefault(text, -1 - len(self.variables))
        return self.constants.setdefault(value % 2**64, len(SPECIAL) + len(self.constants))

    def decoded(self, text):
        negated, guard, opcode, rest = re.fullmatch(
            r"(?:@(!?)(\S+)\s+)?(\S+)\s*(.*)", text
        ).groups()
        op, *words = opcode.replace("bar.warp.sync", "syncwarp").split(".")
        operands = re.findall(r"\{.*?\}|[^,\s]+", rest)
        types = [_type(each) for each in words if re.fullmatch(r"[usbf]\d+|pred", each)]
        mode, space, count, offset = 0, 0, 1, 0
        for word in words:
            if word in SPACES:
                space = SPACES[word]
            elif (own := f"atom_{word}" if op == "atom" else word) in MODES:
                mode = MODES[own]
            elif re.fullmatch(r"v\d", word):
                count = int(word[1])
            else:
                assert word in IGNORED or re.fullmatch(r"[usbf]\d+|pred", word), text
        if op == "bra":
            offset = self.labels[operands.pop()]
        for at, operand in enumerate(operands):
            if address := re.fullmatch(r"\[(.+?)(?:\+(-?\d+))?\]", operand):
                operands[at], offset = address[1], int(address[2] or 0)
        lists = [re.findall(r"[^{},|\s]+", each) for each in operands]
        if op == "mov" and (count := max(map(len, lists))) > 1:
            op = "unpack" if len(lists[0]) > 1 else "pack"
        results = [] if op in NO_RESULT else lists.pop(0)
        sources = [each for own in lists for each in own]
        assert len(sources) <= 5 and (op != "setp" or len(sources) + len(results) == 3), text
        return [
            *(OPS[op], mode, space, *(types + [(0, 64)] * 2)[0], *(types + [(0, 64)] * 2)[1]),
            *(self.register(guard or "1"), bool(negated), count, offset),
            *map(self.register, (results + ["_"] * 4)[:4]),
            *map(self.register, (sources + ["0"] * 5)[:5]),
        ]
