"""A refused upload is matched by hand, and its mapping serves again."""

from playwright.sync_api import expect

from medgp import read

EXPORT = """Dossier;Quand;Analyse;Résultat
41;14/03/2024 08:00;Potassium;4,1
41;14/03/2024 08:00;Sucre à jeun;5,5
52;14/03/2024 09:00;Sucre à jeun;7,0
""".encode()


def test_a_refused_upload_is_matched_and_its_mapping_saved(
    ward_server, visit, go, upload, choose, click
):
    page = visit(ward_server)
    go(page, "Data")
    upload(page, "Upload records", "labo.csv", EXPORT)
    expect(page.get_by_role("alert").filter(has_text="no time")).to_be_visible()
    expect(page.locator(".st-key-matching td").filter(has_text="Potassium")).to_be_attached()
    for label, option in {
        "Dossier": "Patient or stay id",
        "Quand": "Time",
        "Analyse": "Test name",
        "Résultat": "Result",
        "Sucre à jeun": "Glucose",
        "Unit of Glucose": "mmol/L",
    }.items():
        choose(page, label, option)
    click(page, "button", "Read with this matching")
    expect(page.get_by_role("note")).to_contain_text("labo.csv · 2 stays")

    with page.expect_download() as saved:
        page.get_by_role("button", name="Save the mapping").click()
    table = read(EXPORT, mapping=saved.value.path()).table()
    assert table["value"].round(1).tolist() == [99.1, 4.1, 126.1]

    page.get_by_text("Reading options", exact=True).click()
    upload(page, "Use a saved mapping", "mapping.json", saved.value.path().read_bytes())
    upload(page, "Upload records", "next.csv", EXPORT.replace(b"52;", b"41;"))
    expect(page.get_by_role("note")).to_contain_text("next.csv · 1 stay")
