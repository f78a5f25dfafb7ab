"""What a result's status and specimen, and a patient's sex, mean."""

from __future__ import annotations

import re
import unicodedata


def words_of(text: str) -> list[str]:
    """The words of a heading or a cell, in lower case and without accents."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", text)
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in letters if not unicodedata.combining(c)))


WITHDRAWN_STATUS = -2
# The first pattern that matches decides. The letters are those of HL7's table 0085.
_STATUSES = {
    WITHDRAWN_STATUS: r"(?<!no )(?<!without )erro|cancel|delet|retract|void|withdr|reject|wrong"
    r"|\binvalid|\bnot (valid|done|performed)|discard|uncharted|struck|supersed|annul|anula"
    r"|erreur|supprim|rejet|storn|fehler|geloscht|ungultig|verworfen|rechaz|elimina|errat"
    r"|vervallen|ingetrokken|makul|^[wdx]$",
    -1: r"prelim|regist|pend|partial|interim|provis|vorlauf|voorlopig|unverif|in pro|^[prsi]$",
    1: r"amend|correct|revis|modif|edit|append|corrig|korrig|correg|^[ca]$",
    0: r"final|verif|valid|complet|^auth|result|releas|sign|report|done|defini|endg|freigeg"
    r"|normal|critical|^(f|u|ok|high|low|active|)$",
}


def standing_of(status: str) -> int | None:
    """`WITHDRAWN_STATUS`, -1 if preliminary, 0 if final, 1 if corrected, and None if unknown."""
    text = " ".join(words_of(status))
    return next((rank for rank, pattern in _STATUSES.items() if re.search(pattern, text)), None)


# With the codes of HL7's table 0487 and of SNOMED CT for blood, serum and plasma specimens.
_BLOOD = re.compile(
    r"(whole|voll|hel)?(blood|blut|bloed|blod)|bld[acv]?|wb|[bsp]|ser(um|o)?|suero|soro|siero"
    r"|plas(ma)?|ppp|sang(ue|re)?|krew|veri|кровь|сыворотка|плазма|全?血[清浆漿液]?"
    r"|arteri\w+|art|ven(ous|ose?[sno]?|a)?|veineux|[ck]apill?[aä]\w+|fingerstick|venipuncture"
    r"|edta|sst|pst|(li)?heparin\w*|citrat\w*|119297000|119364003|119361006|122555007|122552005"
    r"|122554006|258580003"
)
_FILLER = re.compile(
    r"whole|total|specimen|sample|or|and|of|de|in|line|peripheral|central|mixed|tube|lithium|li"
    r"|na|n|a|none|null|unk|unknown|unspecified|platelet|poor|\d"
)
_VENOUS = re.compile(r"\b(ven|vein|bldv|vbg|122555007)")


def is_blood(specimen: str) -> bool:
    """Whether a specimen is blood, serum or plasma, or is not stated."""
    return all(_BLOOD.fullmatch(word) or _FILLER.fullmatch(word) for word in words_of(specimen))


def is_venous(specimen: str) -> bool:
    return bool(_VENOUS.search(" ".join(words_of(specimen))))


def sex_of(text: str) -> str:
    """ "female", "male", "other", or "" if it is not stated or not understood."""
    word = "".join(words_of(text))
    if re.fullmatch(r"f|w|v|fem\w+|woman|weiblich|mujer|vrouw", word):
        return "female"
    if re.fullmatch(r"m|h|male|man|mas[ck]\w+|mannlich|homme|hombre", word):
        return "male"
    return "other" if word in ("o", "x", "other", "divers", "nonbinary") else ""
