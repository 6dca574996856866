"""Files and boards from the first release must go on working with every later one."""

import base64
import hmac
import shutil
from pathlib import Path
from string import Template

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization as forms

from edhost import load_fleet, simulate
from edhost._fleet.configs import compile_configs
from edhost._fleet.load import with_private
from edhost._fleet.model import Averaging, Timing
from edhost._fleet.secrets import ensure_secrets, load_secrets
from edhost._mosquitto.certificates import ensure_authority
from tests.rigs.certificates import make_certificates

FROZEN = Path(__file__).with_name("version_1")
KEY, OLD_KEY, BROKER_SECRET = (bytes([filler]) * 32 for filler in (1, 2, 3))


@pytest.fixture
def fleet(tmp_path):
    shutil.copytree(FROZEN, tmp_path, dirs_exist_ok=True)
    made = make_certificates(tmp_path)  # any certificate and its key will do for the authority
    certificate = x509.load_pem_x509_certificate(made.certificate_file.read_bytes())
    key = forms.load_pem_private_key(made.key_file.read_bytes(), None)
    der = forms.Encoding.DER
    text = Template((FROZEN / "secrets.template").read_text()).substitute(
        key=KEY.hex(),
        old_key=OLD_KEY.hex(),
        broker_secret=BROKER_SECRET.hex(),
        ca_certificate=base64.b64encode(certificate.public_bytes(der)).decode(),
        ca_key=base64.b64encode(
            key.private_bytes(der, forms.PrivateFormat.PKCS8, forms.NoEncryption())
        ).decode(),
    )
    (tmp_path / "secrets.yaml").write_text(text)
    return with_private(load_fleet(tmp_path / "boards.yaml"), tmp_path / "private.yaml")


def test_the_fleet_file_means_what_it_meant(fleet):
    assert fleet.timing == Timing(5000, 20_000, 4000, 200)
    assert fleet.averaging == Averaging(0.008, 0.001)
    assert list(map(str, fleet.brokers)) == ["mqtts://broker.local:8883", "mqtt://10.0.0.2:1884"]
    result = simulate(fleet)
    assert result.price == pytest.approx(3)
    assert result.dispatch == pytest.approx(
        {"G1": 100, "G2": 10, "G3": 50, "grid": 0, "sun": 15, "pump": -5, "L1": -130, "H1": -40},
        abs=0.001,
    )


def test_auto_chooses_the_links_that_boards_already_hold(fleet):
    assert " ".join(map("-".join, fleet.links)) == (
        "G1-G3 G1-grid G1-sun G2-grid G2-pump G2-sun G3-grid G3-pump grid-pump"
    )


def test_the_secrets_give_the_keys_and_logins_that_boards_already_hold(fleet):
    config = compile_configs(fleet, load_secrets(fleet))["G1"]
    keys = [hmac.digest(key, b"link/farm/G1/L1", "sha256").hex() for key in (KEY, OLD_KEY)]
    assert {"id": "L1", "keys": keys} in config["links"]
    password = hmac.digest(BROKER_SECRET, b"password/G1@farm", "sha256")[:16].hex()
    broker = config["brokers"][0]
    assert (broker["username"], broker["password"], len(broker["ca"])) == ("G1@farm", password, 2)
    assert config["wifi"] == {"ssid": "my network", "password": "my password"}
    assert (config["ntp"], config["fallback"]) == ("router.local", 20_000_000)


def test_the_secrets_need_no_rewriting(fleet, tmp_path):
    before = (tmp_path / "secrets.yaml").read_bytes()
    secrets = ensure_secrets(fleet)
    authority = ensure_authority(fleet.name, secrets, secrets.path)
    assert authority.certificate_as(forms.Encoding.DER) == secrets.ca_certificate
    assert (tmp_path / "secrets.yaml").read_bytes() == before
