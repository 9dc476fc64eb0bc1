"""The usual services' plugins are loaded alone, to spare memory, and read a URL just as Apprise would."""

import subprocess
import sys

import apprise
import pytest

from gaithub.outputs.alerts.channels import _plugin

pytestmark = pytest.mark.slow

# Nothing is sent to these.
URLS = [
    *(f"{scheme}://hub:word@127.0.0.1:9/topic?priority=max" for scheme in ("ntfy", "NTFYS")),
    *(f"{scheme}://127.0.0.1:9/hook?+Key=word" for scheme in ("json", "jsons")),
    *(f"{scheme}://127.0.0.1:9?from=hub@home.test&to=son@home.test" for scheme in ("mailto", "mailtos")),
    *(f"{scheme}://127.0.0.1:9/15555550100/15555550101" for scheme in ("signal", "signals")),
    f"pover://{'u' * 30}@{'t' * 30}?priority=emergency",
    "tgram://123456789:abcdefg_hijklmnop/12345",
]


@pytest.mark.parametrize("url", URLS)
def test_a_plugin_that_is_loaded_alone_is_the_one_that_apprise_makes(url):
    alone, usual = _plugin(url), apprise.Apprise.instantiate(url)
    assert (type(alone), alone.url()) == (type(usual), usual.url())


def test_the_usual_services_load_no_other_plugin():
    code = f"import sys, {_plugin.__module__} as channels; [*map(channels._plugin, {URLS})]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert ("apprise.plugins.ntfy" in loaded, "apprise.plugins.slack" in loaded) == (True, False)
