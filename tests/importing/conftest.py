import gzip

import pytest


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Saves text in an empty working folder, and gives the file's name."""
    monkeypatch.chdir(tmp_path)

    def save(name, text, encoding="utf-8"):
        data = text if isinstance(text, bytes) else text.encode(encoding)
        (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
        return name

    return save
