import pytest


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["冷却ファン", "温度センサー"]),
        ("gbk", ["一号水泵", "温度传感器"]),
        ("big5", ["溫度感測器", "一號水泵"]),
        ("cp949", ["온도 센서", "냉각 펌프"]),
        ("cp1251", ["Двигатель", "Датчик давления"]),
        ("cp1252", ["Größe", "Besançon"]),
    ],
)
def test_a_code_page_is_recognised(read, encoding, names):
    rows = [(name, t, 1) for t in range(3) for name in names]
    content = "device,time,value\n" + "".join(f"{k},{t},{v}\n" for k, t, v in rows)
    assert read(content.encode(encoding)) == ({"value": rows}, [])
