import pytest

from nilmtk_phased import read


@pytest.fixture
def reading(tmp_path):
    def reading(*contents, **options):
        paths = [tmp_path / f"export{number}.csv" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read(paths, **options)

    return reading
