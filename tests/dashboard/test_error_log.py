import logging

from streamlit.testing.v1 import AppTest

from medgp.dashboard.server.serving import ERROR_LOGGER, withhold_exception_message


def failing_page():
    raise KeyError("-".join(["stay", "4711"]))


def test_a_failure_is_logged_by_type_and_place_without_its_message(caplog):
    logger = logging.getLogger(ERROR_LOGGER)
    logger.addFilter(withhold_exception_message)
    logger.addHandler(caplog.handler)
    try:
        AppTest.from_function(failing_page, default_timeout=60).run()
    finally:
        logger.removeFilter(withhold_exception_message)
        logger.removeHandler(caplog.handler)
    assert "KeyError" in caplog.text
    assert "in failing_page" in caplog.text
    assert "stay-4711" not in caplog.text
