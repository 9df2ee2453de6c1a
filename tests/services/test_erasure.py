import asyncio

from fairseat.cli.wiring import open_log
from fairseat.events.topics import Topic
from tests.live import Server, fairseat, folder_with, records_in


def test_an_erased_round_leaves_no_trace_and_the_others_carry_on(log_settings, tmp_path, monkeypatch):
    settings = log_settings()
    monkeypatch.setenv("FAIRSEAT_DATA", str(tmp_path / "data"))
    for name, value in settings.items():
        monkeypatch.setenv(f"FAIRSEAT_{name.upper()}", value)

    def stored():
        """Every byte of the embedded log's files, or every record that Kafka will give."""

        async def records():
            async with open_log(tmp_path, settings["kafka"]) as log:
                return [record.value for record in await records_in(log, list(Topic))]

        files = (tmp_path / "data").glob("log.sqlite*")
        return b"".join(asyncio.run(records()) if settings else [file.read_bytes() for file in files])

    def start(name):
        ratings = f"student,section,rating\nstudent-of-{name},a,1"
        market = folder_with(tmp_path / name, courses="section,capacity\na,1", ratings=ratings)
        assert server.round("open", name, market).status == server.round("submit", name, market).status == 0

    def finish(name):
        assert server.round("close", name).status == 0
        assert server.round("results", name, "--out", tmp_path / name / "out", "--wait").status == 0

    with Server(tmp_path / "data", **settings) as server:
        server.append(Topic.SUBMISSIONS, b"garbage from student-of-old")
        start("old")
        assert "not drawn or cancelled" in fairseat("erase", "old").err
        finish("old")
        start("outer")
        start("inner")
        finish("inner")
        assert "Add --export" in fairseat("erase", "old").err
        assert b"student-of-old" in stored()

        assert fairseat("erase", "old", "--export", tmp_path / "export").status == 0
        assert (tmp_path / "export/audit.json").read_text() == (tmp_path / "old/out/audit.json").read_text()
        assert b"student-of-old" not in stored()
        assert b"student-of-inner" in stored()

        assert (
            "holds the export of an erased round"
            in fairseat("erase", "inner", "--export", tmp_path / "export").err
        )
        assert server.round("results", "inner", "--out", tmp_path / "export").status == 2
        overlapped = fairseat("erase", "inner", "--export", tmp_path / "inner/out")
        if settings:
            assert overlapped.status == 1
            assert "They go when these rounds are erased too: outer." in overlapped.err
        else:
            assert overlapped.status == 0
            assert b"student-of-inner" not in stored()

        assert server.stop() == 0
        server.start()
        assert "was erased" in server.round("status", "old").err
        finish("outer")
        assert (tmp_path / "outer/out/allocation.csv").read_text() == "student,section\nstudent-of-outer,a\n"
        assert fairseat("erase", "outer", "--export", tmp_path / "outer/out").status == 0
        assert b"student-of-" not in stored()

        assert "was erased" in server.round("status", "inner").err
        assert "cannot be used again" in server.round("open", "old", tmp_path / "old").err
        resent = {"type": "withdrawal", "id": "1", "round": "old", "student": "student-of-old"}
        assert server.http.post("/v1/submissions", json=[resent]).status_code == 410
        start("new")
        finish("new")
