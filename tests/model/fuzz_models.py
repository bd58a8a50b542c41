"""Damage built-in model files at random, under a cap on memory and processor time: fuzz_models.py SEED N."""

import random
import re
import resource
import signal
import sys

import dendritic_brian as db
from dendritic_brian.model import built_in_models

_PIECES = r"""
E I beta gamma lambda w t xi xi_1 rand() randn() poisson(1) V V_soma output dt pi inf 0 -1 1e999 1j True None
9**9**9 0**-1 1/0 (1/9)**9**9 exp(9**9) log(0) sqrt(-1) exp() clip(1) exp x.y [1] ( ) ** * / // % < == and not
, : = += ; # ' " \ mV volt boolean integer (constant) [soma] [dendrite.events.a] [soma.events] threshold method
"""
PIECES = [*_PIECES.split(), "\n", "\N{EN DASH}", "\N{MICRO SIGN}", "\x00"]


def damaged(text, rng):
    tokens = re.findall(r"\w+|\s+|.", re.sub(r"#.*", "", text))
    for _ in range(rng.choice([1, 1, 2])):
        at = rng.choice([index for index, token in enumerate(tokens) if token.strip()])
        old, new = tokens[at], rng.choice(PIECES)
        tokens[at] = rng.choice([new, "", f"{old}*{new}", f"({old} + {new})", f"{old}**{new}", rng.choice(tokens)])
    return "".join(tokens)


def give_up(*_):
    raise SystemExit("over the cap on time")


def main(seed, n_files):
    rng, texts, refused = random.Random(seed), list(built_in_models().values()), 0
    resource.setrlimit(resource.RLIMIT_DATA, (2 * 2**30, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    signal.signal(signal.SIGVTALRM, give_up)
    for _ in range(n_files):
        text = damaged(rng.choice(texts), rng)
        signal.setitimer(signal.ITIMER_VIRTUAL, 30)
        try:
            db.Model(text)
        except db.InputError as error:
            refused += 1
            assert 20 < len(str(error)) < 700, (str(error), text)
        except BaseException:
            print(text)
            raise
    print(n_files - refused, refused)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
