from topologies.commands.calibrate import thresholds
from topologies.config.loading import from_table


def test_calibrate_names_a_setting_that_can_never_alarm(capsys):
    detector = {"kind": "cusum", "robust": True, "shift": 8}
    config = from_table({"monitor": [{"name": "load", "detector": detector}]})
    thresholds.show(config, None, as_json=True)

    assert 'monitor "load": "cusum" with shift = 8 can never alarm' in capsys.readouterr().err
