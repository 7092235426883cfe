import re
from pathlib import Path

ROOT = Path(__file__).parent.parent


def test_the_example_runs_and_writes_its_report(tmp_path, monkeypatch):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert "Errors against the market" in (tmp_path / "report.html").read_text("utf-8")


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / target
        for page in pages
        for target in re.findall(r"\]\(([\w/.-]+\.(?:md|png))", page.read_text("utf-8"))
    ]
    assert links
    assert [link for link in links if not link.exists()] == []
