"""Making and reading sites."""

import shlex
import shutil
import subprocess
import sys

import pytest
from support.commands import ROOT, curbcast, rows, write_rows

from curbcast.base.errors import BadInput
from curbcast.deploy.site import roster
from curbcast.deploy.site.addresses import listen_address
from curbcast.deploy.site.folders import read_company_site, read_leader_site, read_roster, read_site
from curbcast.deploy.site.key_files import ensure_keys
from curbcast.deploy.site.making import init_company, init_site
from curbcast.protocol.keys import new_keys
from curbcast.scenario.generating import generate
from curbcast.scenario.market import load

ADDRESS = "tcp://127.0.0.1:7700"


@pytest.fixture
def scenario(tmp_path):
    generate(companies=2, blocks=3).save(tmp_path / "scenario")
    return tmp_path / "scenario"


@pytest.fixture
def site(scenario, tmp_path):
    init_site(scenario, tmp_path / "site", ADDRESS)
    return tmp_path / "site"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def set_companies(scenario, body):
    write_rows(scenario / "companies.csv", "company,max_blocks,host", body)
    write_rows(scenario / "demand.csv", "company,block,value,scale", [])


@pytest.mark.processes
def test_each_folder_holds_its_own_rows_and_its_own_secret(scenario, tmp_path):
    site = tmp_path / "site"
    done = curbcast("deploy", "init", scenario, "--out", site, "--leader", ADDRESS, umask=0)
    files = contents(site)
    secrets = [path for path in files if path.name in ("secret.key", "signing.key")]
    assert len(secrets) == 4
    for path in secrets:
        secret = files[path].strip()
        assert path.stat().st_mode & 0o777 == 0o600
        assert [other for other in files if secret in files[other]] == [path]
        assert secret.decode() not in done.stdout + done.stderr
    assert not (site / "leader/demand.csv").exists()
    leader = read_leader_site(site / "leader")
    for placed, company in zip(read_site(site).companies, load(scenario).companies, strict=True):
        config = read_company_site(placed.folder)
        assert config.company == company
        assert {row["company"] for row in rows(placed.folder / "demand.csv")} == {company.name}
        assert (config.leader, config.leader_key) == (ADDRESS, leader.keys.public)
        assert read_roster(site / "leader")[company.name] == config.keys.public


def test_a_repeat_keeps_keys_settings_and_the_roster(scenario, site):
    edit(site / "leader/leader.toml", "seed = 0", "seed = 7")
    roster.revoke(site / "leader", "company-1")
    roster.add(site / "leader", "own", new_keys().public)
    before = contents(site)
    init_site(scenario, site, ADDRESS)
    assert contents(site) == before
    edit(scenario / "companies.csv", "company-2,5", "company-2,1")
    with pytest.raises(BadInput, match=r"companies\.csv differs.*--overwrite"):
        init_site(scenario, site, ADDRESS)
    assert contents(site) == before
    init_site(scenario, site, "tcp://[::1]:9", overwrite=True)
    assert all(path.read_bytes() == before[path] for path in site.rglob("*.key"))
    assert read_leader_site(site / "leader").settings.seed == 7
    config = read_company_site(site / "companies/company-2")
    assert (config.company.max_blocks, config.leader) == (1, "tcp://[::1]:9")
    placed = [(company.name, company.folder) for company in read_site(site).companies]
    assert placed == [("company-2", site / "companies/company-2"), ("own", None)]


def test_odd_names_and_hosts_survive(scenario, tmp_path):
    names = ["../up", "=A1", 'a"b\\c\nd', "Ñandú 🚕", "acme", "ACME"]
    hosts = ["", "box", "me@box.example", "::1", "10.0.0.1", "my_alias"]
    set_companies(scenario, [(name, 1, host) for name, host in zip(names, hosts, strict=True)])
    load(scenario).save(tmp_path / "saved")
    init_site(tmp_path / "saved", tmp_path / "site", ADDRESS)
    placed = read_site(tmp_path / "site").companies
    assert [company.host for company in placed] == hosts
    assert [read_company_site(company.folder).company.name for company in placed] == names
    assert {company.folder.parent for company in placed} == {tmp_path / "site/companies"}


@pytest.mark.parametrize("host", ["-oPort=1", "me@-x", "a b", "a;b", "$(a)", "a/b"])
def test_a_host_that_is_no_destination_is_refused(scenario, tmp_path, host):
    set_companies(scenario, [("a", 1, host)])
    with pytest.raises(BadInput, match=r"companies\.csv, row 2: host is"):
        init_site(scenario, tmp_path / "site", ADDRESS)
    assert not (tmp_path / "site").exists()


def test_a_site_may_begin_with_no_companies_and_no_batches(tmp_path):
    write_rows(tmp_path / "blocks.csv", "block,duration", [("north", 1)])
    write_rows(tmp_path / "density.csv", "batch,block,density", [])
    init_site(tmp_path, tmp_path / "site", ADDRESS)
    assert read_site(tmp_path / "site").companies == []
    assert rows(tmp_path / "site/leader/density.csv") == []


@pytest.mark.parametrize(
    ("public", "listen"),
    [
        ("192.0.2.1", "*"),
        ("leader.example", "[::]"),
        ("[2001:db8::1]", "[::]"),
        ("localhost", "127.0.0.1"),
        ("127.0.0.2", "127.0.0.2"),
        ("[::1]", "[::1]"),
    ],
)
def test_the_listening_address(public, listen):
    assert listen_address(f"tcp://{public}:7") == f"tcp://{listen}:7"


@pytest.mark.parametrize(
    "address",
    [
        "a:1",
        *(
            f"tcp://{a}"
            for a in ["a", "a:0", "a:65536", "*:1", "0.0.0.0:1", "::1:1", "[x]:1", "1.2.3:1"]
        ),
    ],
)
def test_a_bad_address_is_refused(scenario, tmp_path, address):
    with pytest.raises(BadInput, match="--leader is"):
        init_site(scenario, tmp_path / "site", address)


@pytest.mark.processes
@pytest.mark.parametrize("start", "-=+@")
def test_awkward_keys_survive_the_command_line_csv_and_toml(scenario, site, tmp_path, start):
    key = start + "0$*?" + "&<>()" * 6 + "[]{}#"
    curbcast("deploy", "add", site, "own", "--key", key)
    assert read_roster(site / "leader")["own"] == key
    init_company(scenario, tmp_path / "own", "company-1", ADDRESS, key)
    assert read_company_site(tmp_path / "own").leader_key == key


@pytest.mark.processes
def test_a_company_makes_its_folder_from_its_rows_and_the_printed_command_adds_it(site, tmp_path):
    own = tmp_path / "own"
    own.mkdir()
    write_rows(own / "companies.csv", "company,max_blocks", [("-O'Neil & co", 1)])
    write_rows(own / "demand.csv", "company,block,value,scale", [("-O'Neil & co", "block-1", 2, 1)])
    options = ("--out", own, "--leader", ADDRESS, "--leader-key", site / "leader/public.key")
    said = curbcast("deploy", "company", own, *options).stdout
    command = shlex.split(said.splitlines()[1].partition("runs: curbcast")[2])
    stale = next((site / "companies").iterdir()) / "signing.pub"
    stale.unlink()
    curbcast(*(site if word == "SITE" else word for word in command))
    public = (site / "leader/signing.pub").read_bytes()
    assert stale.read_bytes() == (own / "signing.pub").read_bytes() == public
    assert list(tmp_path.rglob("signing.key")) == [site / "leader/signing.key"]
    assert read_roster(site / "leader")["-O'Neil & co"] == read_company_site(own).keys.public


@pytest.mark.processes
def test_the_roster_refuses_mistakes(site):
    leader = site / "leader"
    before = read_roster(leader)
    with pytest.raises(BadInput, match="already belongs to 'company-1'"):
        roster.add(leader, "twin", before["company-1"])
    with pytest.raises(BadInput, match="revoke it first"):
        roster.add(leader, "company-1", new_keys().public)
    with pytest.raises(BadInput, match="not on the roster"):
        roster.revoke(leader, "compnay-1")
    secret = site / "companies/company-1/secret.key"
    assert "secret" in curbcast("deploy", "add", leader, "x", "--key", secret, status=2).stderr
    assert not roster.add(leader, "company-1", before["company-1"])
    assert read_roster(leader) == before
    roster.write_roster(leader, before | {"twin": before["company-1"]})
    with pytest.raises(BadInput, match="row 4: that key already belongs"):
        read_roster(leader)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "time_limit =",
            "time_limt =",
            "line 17: the key 'time_limt' is unknown; did you mean time_limit",
        ),
        ("seed = 0", "seed = 0.5", "seed has the wrong type; give a whole number"),
        ("seed = 0", "seed = -1", "seed is -1"),
        ("seed = 0", "seed =", r"not valid TOML.*line \d+"),
        ("listen =", "# listen =", "listen is missing"),
        ("format = 1", "format = 2", "newer format 2"),
    ],
)
def test_a_mistake_in_the_settings_is_named(site, old, new, message):
    edit(site / "leader/leader.toml", old, new)
    with pytest.raises(BadInput, match=rf"leader\.toml.*{message}"):
        read_leader_site(site / "leader")


@pytest.mark.processes
def test_a_loose_secret_is_refused_with_the_remedy(site):
    (site / "companies/company-1/secret.key").chmod(0o640)
    assert "chmod 600" in curbcast("follower", site / "companies/company-1", status=2).stderr


def test_format_1_is_still_read(tmp_path):
    site = shutil.copytree(ROOT / "tests/samples/site-1", tmp_path / "site")
    assert read_site(site).companies == [("acme", site / "companies/acme", "ads@acme.example")]
    ensure_keys(site / "leader")
    ensure_keys(site / "companies/acme")
    assert read_leader_site(site / "leader").address == "tcp://[::]:7700"
    assert read_company_site(site / "companies/acme").company.values == [6.0, 4.0]


@pytest.mark.processes
def test_a_follower_imports_nothing_heavy(site):
    edit(site / "companies/company-1/company.toml", '"tcp://127.0.0.1:7700"', '"nowhere"')
    command = [sys.executable, "-P", "-X", "importtime", "-m", "curbcast", "follower"]
    done = subprocess.run([*command, site / "companies/company-1"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "curbcast.follower.statement" in imported
    assert not imported & {"numpy", "rich", "curbcast.leader"}


def test_a_method_may_be_typed_in_any_case(site):
    edit(site / "leader/leader.toml", '"auto"', "GBD")
    assert read_leader_site(site / "leader").settings.method == "gbd"
