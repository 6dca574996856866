"""`flash --image`: real esptool against a fake ROM, and where an image may come from."""

import json
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from edhost._boards import esp32, esptool, image
from edhost._errors import EdhostError, InputError
from edhost._hardware import CHIPS
from tests.rigs.rom_loader import ESP32, ESP32_C6, make_image
from tests.rigs.workbench import slot_files

IMAGE = make_image()


def is_erased(data):
    return not data.strip(b"\xff")


@pytest.fixture
def site(monkeypatch):
    """The URL of a web server on loopback."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = {"/whole.bin": IMAGE, "/cut.bin": IMAGE[:99], "/page": b"<html>" * 9}
            if self.path not in body:
                return self.send_error(404)
            self.send_response(200)
            length = len(IMAGE if self.path == "/cut.bin" else body[self.path])
            self.send_header("Content-Length", str(length))
            self.end_headers()
            return self.wfile.write(body[self.path])

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "*")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(("model", "offset"), [(ESP32, 0x1000), (ESP32_C6, 0)], ids=["ESP32", "C6"])
def test_a_bare_chip_gets_the_image_at_its_offset_with_no_fleet_file(bench, model, offset):
    board, data = bench.serial_board(blank=True, model=model), make_image(model.id)
    bench.write("image.bin", data)
    result = bench.run("flash", "--port", board.port, "--image", "image.bin", "--no-agent")
    assert result.stdout == f"{board.port}: MicroPython written and verified\n"
    assert is_erased(board.rom.flash[:offset])
    assert board.rom.flash[offset:].startswith(data)
    assert board.files() == {}


def test_an_image_from_a_url_is_followed_by_the_agent(bench, site):
    board = bench.serial_board()
    bench.write_fleet(G1={"port": board.port})
    bench.set_up()  # so esptool's hardware id must be the one that MicroPython gave
    config = slot_files(board)["config.json"]
    bench.use_stub_agent("two")
    result = bench.run("flash", "--image", f"{site}/whole.bin")
    assert result.stdout.startswith("G1: MicroPython written and verified; agent 0.2.0 installed")
    assert board.rom.flash[0x1000:].startswith(IMAGE)
    assert slot_files(board)["config.json"] == config


def test_a_chip_with_a_longer_address_is_known_by_its_mac_to_esptool_and_micropython(bench):
    board = bench.serial_board(model=ESP32_C6)
    assert board.hardware_id in bench.run("boards", "--port", board.port).stdout
    chip, hardware_id = esptool.detect(board.port)
    assert (chip.name, hardware_id) == ("ESP32-C6", board.hardware_id)


@pytest.mark.usefixtures("impatient")
def test_only_the_agent_needs_the_image_to_start(bench, board, monkeypatch):
    monkeypatch.setattr(esp32, "_REAPPEAR_TIMEOUT_S", 0.1)
    board.on_receive = lambda data: b"" if data.startswith(b"\r\x03") or data == b"\r\x01" else data
    bench.write("image.bin", IMAGE)
    assert "verified" in bench.run("flash", "--image", "image.bin", "--no-agent").stdout
    error = bench.run("flash", "--image", "image.bin", status=1).stderr
    assert "written and verified, but MicroPython does not answer" in error


def test_a_port_that_vanishes_at_every_reset_gets_its_image_and_agent(bench, board):
    board.usb_gap_s = 1.5
    bench.write("image.bin", IMAGE)
    assert "written and verified; agent" in bench.run("flash", "--image", "image.bin").stdout


@pytest.fixture
def resets(monkeypatch):
    """For each run of esptool, whether it ended in a reset. A pseudo-terminal has no such line."""
    found, run = [], esptool._run

    def noting(*arguments):
        output = run(*arguments)
        found.append("Hard resetting" in output)
        return output

    monkeypatch.setattr(esptool, "_run", noting)
    return found


@pytest.mark.usefixtures("impatient")
def test_a_chip_stays_in_its_boot_loader_until_it_has_the_image(bench, resets):
    board = bench.serial_board(blank=True)
    bench.write("image.bin", IMAGE)
    bench.run("flash", "--port", board.port, "--image", "image.bin", "--no-agent")
    assert resets == [False, True]


def test_an_image_for_another_chip_is_refused_and_the_board_restarted(bench, board, resets):
    bench.write("s3.bin", make_image(chip_id=9))
    error = bench.run("flash", "--image", "s3.bin", status=1).stderr
    assert f"is for an ESP32-S3, but the chip on {board.port} is an ESP32: fetch" in error
    assert resets == [False, True]
    assert is_erased(board.rom.flash)


def test_a_failed_verification_stops_before_the_agent(bench, board):
    board.rom.faulty = True
    bench.write("image.bin", IMAGE)
    assert "verification failed" in bench.run("flash", "--image", "image.bin", status=1).stderr
    assert board.files() == {}


def test_a_cable_pulled_during_the_image(bench, board):
    bench.write("image.bin", IMAGE)
    bench.write("esptool.cfg", "[esptool]\nconnect_attempts = 1\n")  # or it waits for the port
    board.pull_cable_at = b"\xc0\x00\x11"  # the first block of data
    assert "could not write" in bench.run("flash", "--image", "image.bin", status=1).stderr


def test_another_nodes_board_gets_no_image(bench, board):
    bench.run("flash")
    bench.write_fleet(G2={"port": board.port})
    bench.write("image.bin", IMAGE)
    assert "is already G1" in bench.run("flash", "--image", "image.bin", status=1).stderr
    assert is_erased(board.rom.flash)


def test_firmware_that_cannot_run_the_installer_can_be_replaced(bench, board):
    def other_firmware(data):
        return data if board.rom.bootable else data.replace(b"import gc", b"import no")

    board.on_receive = other_firmware
    assert "run `edhost flash --image FILE`" in bench.run("flash", status=1).stderr
    bench.write("image.bin", IMAGE)
    assert "installed" in bench.run("flash", "--image", "image.bin").stdout


@pytest.mark.usefixtures("impatient")
def test_a_bare_chip_is_told_which_image_to_fetch(bench):
    bench.write_fleet(G1={"port": bench.serial_board(blank=True, model=ESP32_C6).port})
    error = bench.run("flash", status=1).stderr
    assert "has no MicroPython" in error
    assert "https://micropython.org/download/ESP32_GENERIC_C6/" in error


@pytest.mark.usefixtures("impatient")
def test_no_answer_from_anything(bench, board, monkeypatch):
    monkeypatch.setattr(esptool, "CONNECT_ATTEMPTS", 1)
    board.on_receive = lambda _: b""
    assert "from MicroPython or from an ESP32's boot loader" in bench.run("flash", status=1).stderr


def test_each_chip_is_as_esptool_knows_it():
    script = """
import json
from esptool.targets import CHIP_DEFS
print(json.dumps({
    name: [chip.CHIP_NAME, getattr(chip, "IMAGE_CHIP_ID", None), chip.BOOTLOADER_FLASH_OFFSET]
    for name, chip in CHIP_DEFS.items()
}))
"""
    known = json.loads(subprocess.check_output([sys.executable, "-c", script]))
    for chip in CHIPS:
        assert known[chip.name.lower().replace("-", "")] == [chip.name, chip.image_id, chip.offset]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "cannot be read: No such file"),
        (b"", "is not an ESP32 image"),
        (b"UF2\n" + IMAGE, "is not an ESP32 image"),
        (make_image(code=b"\x32\x54\xcd\xab" * 4), "not the .app-bin"),
        (make_image(chip_id=999), "chip id 999"),
        (IMAGE * 3, "is larger than the limit"),
    ],
    ids=["absent", "empty", "uf2", "application", "unknown chip", "huge"],
)
def test_a_bad_file_is_refused_before_any_port_is_opened(bench, monkeypatch, data, message):
    monkeypatch.setattr(image, "MAX_IMAGE_BYTES", 2 * len(IMAGE))
    bench.write_fleet(G1={"port": "absent"})
    if data is not None:
        bench.write("image.bin", data)
    error = bench.run("flash", "--image", "image.bin", status=2).stderr
    assert error.startswith("error: image.bin: ")
    assert message in error


@pytest.mark.parametrize(
    ("path", "kind", "message"),
    [
        ("/absent.bin", EdhostError, "cannot be downloaded: Not Found"),
        ("/cut.bin", EdhostError, "cut short"),
        ("/page", InputError, "is not an ESP32 image"),
        ("/a space", InputError, "not a valid URL"),
    ],
)
def test_a_bad_download(site, path, kind, message):
    with pytest.raises(kind, match=message):
        image.load_image(site + path)


def test_a_password_in_a_url_is_not_repeated(site):
    with pytest.raises(InputError) as caught:
        image.load_image(site.replace("//", "//me:hunter2@"))
    assert "hunter2" not in str(caught.value)
