import re
import signal
import subprocess
import sys

import httpx

from tests.live import environment


def test_the_web_demo_gives_links_that_work_and_leaves_nothing_behind(tmp_path):
    command, settings = [sys.executable, "-m", "fairseat", "demo", "--web"], {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, env=environment() | settings, stdout=subprocess.PIPE, text=True) as demo:
        try:
            said = ""
            while "Ctrl-C" not in said:
                line = demo.stdout.readline()
                assert line, said
                said += line
            with httpx.Client(follow_redirects=True, trust_env=False, timeout=120) as browser:
                pages = [browser.get(link).raise_for_status().text for link in re.findall(r"http\S+", said)]
                as_both = browser.get(re.search(r"(http\S+)/public", said)[1]).text
        finally:
            demo.send_signal(signal.SIGINT)
    assert demo.returncode == 0
    with_list, without, registrar, public = pages
    assert "Your list was accepted" in with_list
    assert "Your list was accepted" not in without
    assert "Choose your courses" in without
    assert "Choose your courses" in as_both
    assert "of 400 submitted" in registrar
    assert "next-term" in public
    assert not list(tmp_path.glob("fairseat-*"))
