"""Payloads in the forms that meters send, sound and otherwise."""

SHELLY_PRO = (
    b'{"id":0,"a_current":4.029,"a_act_power":951.2,"n_current":null,'
    b'"total_act_power":2484.782,"user_calibrated_phase":[]}'
)
TASMOTA = (
    b'{"Time":"2026-05-01T12:00:00","ENERGY":{"TotalStartTime":"2026-01-01T00:00:00",'
    b'"Total":3.185,"Power":9,"ApparentPower":12,"Factor":0.75,"Voltage":231}}'
)

# Payload, path, and the reading in thousandths.
READINGS = [
    (b"1234.56", [], 1_234_560),  # a first-generation Shelly
    (b"-310.00", [], -310_000),
    (SHELLY_PRO, ["total_act_power"], 2_484_782),
    (TASMOTA, ["ENERGY", "Power"], 9000),
    (b'{"ENERGY":{"Power":[9,0,31],"Factor":nan}}', ["ENERGY", "Power", "2"], 31_000),
    (b'{"value": 936}', ["value"], 936_000),  # a Victron GX
    (b'{"value": 57.900001525878906}', ["value"], 57_900),
    (b'{"value": 16777217.001}', ["value"], 16_777_217_001),  # beyond a 32-bit float
    (b'{"value": "12.5"}', ["value"], 12_500),
    (b'{"note": "\\"W\\": 1, ]}", "\\u0057": 2}', ["W"], 2000),
    ('{"Zähler": {"a.b": 3}}'.encode(), ["Zähler", "a.b"], 3000),
    (b" +007.5e-1\r\n", [], 750),
    (b"-.5", [], -500),
]

# Payload, path, and why it is no reading.
REFUSALS = [
    (b"", ["value"], "empty payload"),
    (b'{"value": null}', ["value"], "null"),
    (b"null", [], "null"),
    (b'{"value": 936}', [], "JSON, but the input has no path"),
    (TASMOTA, ["ENERGY", "power"], "no such field"),
    (TASMOTA, ["Power"], "no such field"),
    (b'{"value": "936"}', ["value", "0"], "no such field"),
    (b"936", ["value"], "not JSON"),
    (b"7".ljust(2049), [], "payload over 2048 bytes"),
    *(
        (payload, [], "not a number")
        for payload in (
            *(b"unavailable", b"nan", b"inf", b"1,5", b"1_0", b"0x10", b"12 W", b"1.2.3", b"-"),
            *(b".", b"1e", b"1e999", b"9" * 41, b"12\0", b"\xff", "١٢".encode(), b'"1\n"'),
        )
    ),
    *(
        (b'{"value": ' + value + b"}", ["value"], "not a number")
        for value in (b"true", b"NaN", b'""', b"[1]", b"{}")
    ),
    *(
        (payload, ["value"], "not JSON")
        for payload in (
            *(b'{"value": 93,5}', b'{"value" 93}', b'{"value": 93]', b'{"value": 9 3}'),
            *(b'{"value": 93', b'{"value": 93}x', b'{"value": 93,}', b"[" * 2000, b'{"\xff": 1}'),
        )
    ),
]
