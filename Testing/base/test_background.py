from contextlib import closing
from functools import partial
from pathlib import Path

from shapes import potato

import conformalbrain as cb
from conformalbrain.base.background import Child


def test_neither_a_stray_module_nor_an_accent_reaches_the_child(tmp_path, monkeypatch):
    folder = tmp_path / "Zoë"
    folder.mkdir()
    for name in ("numpy", "pickle", "conformalbrain"):
        (folder / f"{name}.py").write_text("raise SystemExit('a stray file')")
    monkeypatch.chdir(folder)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    with closing(Child(partial(cb.flatten_surface, potato(1)))) as child:
        words = " ".join(child.process.args[1:])
        child.process.wait(120)
        assert child.result().verdict != "fail"
    assert words.isascii() and str(Path(cb.__file__).parents[1]) not in words
