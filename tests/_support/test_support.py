import csv
import io
import subprocess
import sys

import pytest
import tqdm.std

from dendritic_brian._support.files import csv_text
from dendritic_brian._support.progress import progress_bar


def test_csv_text_reads_back_whole():
    rows = [["a\rb", "c\nd", "e\r\n", ' "f", '], [""], ["é\u2028", "#", "1"]]
    assert list(csv.reader(io.StringIO(csv_text(rows), newline=""))) == rows
    assert csv_text([("trial", "label"), (1, None)]) == "trial,label\n1,\n"


@pytest.mark.parametrize("terminal", [False, True])
def test_a_log_gets_a_line_now_and_then(terminal, monkeypatch):
    stream, now = io.StringIO(), [0.0]
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(tqdm.std, "time", lambda: now[0])
    with progress_bar(True, total=600, desc="Work") as bar:
        for step in range(600):
            now[0] += 1
            bar.set_postfix(step=step)
            bar.update()
    text = stream.getvalue()
    if terminal:
        assert text.count("\r") >= 600
    else:
        assert "\r" not in text and 3 < len(text.splitlines()) < 10 and "600/600" in text.splitlines()[-1]


def test_quick_work_leaves_no_line(capsys, monkeypatch):
    monkeypatch.setattr(tqdm.std, "time", lambda: 0.0)
    with progress_bar(True, total=1) as bar:
        bar.set_postfix(step=1)
        bar.update()
    assert capsys.readouterr().err == ""


def test_only_errors_that_are_not_ours_ask_for_a_report_to_brian():
    script = (
        "import sys, dendritic_brian as db, brian2; db.read_spikes\n"
        "sys.excepthook(KeyError, KeyError(), None); print('ours:', file=sys.stderr); db.read_spikes('absent.csv')"
    )
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    others, _, ours = result.stderr.partition("ours:\n")
    assert "report this issue" in others and "report this issue" not in ours
    assert result.returncode == 1 and ours.endswith("InputError: There is no file absent.csv.\n")
