"""Data-quality findings. Each has a stable name, and speaks of rows and columns, never values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "note"]

MOST_ROWS_LISTED = 20


class FindingType(NamedTuple):
    severity: Severity
    problem: str
    fix: str


# fmt: off
FINDING_TYPES: dict[str, FindingType] = {
    # The file and its layout
    "unusable_file": FindingType(
        "error", "The file cannot be used.", ""),
    "missing_column": FindingType(
        "error", "There is no such column.", "Correct the name, or rename it under [[overrides]]."),
    "ambiguous_column": FindingType(
        "error", "Several columns have this name.", "Rename all but one in the file."),
    "long_row": FindingType(
        "error", "The row has more cells than the header.",
        "Put quotes around any cell that holds the separator."),
    "short_row": FindingType(
        "warning", "The row has fewer cells than the header; the last ones are read as blank.",
        "Check that no separator is missing."),
    "footer_row": FindingType(
        "note", "A row of totals or notes below the data was skipped.", ""),
    "second_header": FindingType(
        "note", "A row of question texts under the column names was skipped.", ""),
    "unsaved_formula": FindingType(
        "error", "The cell holds a formula whose value was not saved.",
        "Open the workbook in a spreadsheet program, and save it again."),
    "spreadsheet_error": FindingType(
        "error", "The cell holds a formula's error, such as #REF!, in place of an answer.",
        "Mend the formula, or declare the error missing (--missing-codes, or [missing_codes])."),
    "shown_as_percent": FindingType(
        "warning", "The workbook shows these numbers as percentages, but holds fractions: 95% is "
        "0.95.", "Compare them with fractions, or multiply them by 100 under [derive]."),
    "became_a_date": FindingType(
        "warning", "The cell is a date among ranges, as when a spreadsheet turns 5-10 into the 5th "
        "of October.", "Format the column as text, and enter or import it again."),
    "swapped_dates": FindingType(
        "warning", "The spreadsheet has made dates of only the days up to 12, and left the rest as "
        "text. So it has probably swapped day and month in these cells.",
        "Import the column again, as text."),
    "form_not_begun": FindingType(
        "warning", "No box of this question is ticked, and its form is not marked complete. REDCap "
        "writes 0 for a form that was never begun, and that counts as no.", ""),
    "encoding_guessed": FindingType(
        "warning", "The file is not Unicode, so its accented letters rest on a guess.",
        "Save it as UTF-8, or name its encoding (--encoding, or under [file])."),
    "blank_site_or_wave": FindingType(
        "error", "The site or wave is blank.", "Fill it in, or remove the row."),
    "rare_site_or_wave": FindingType(
        "warning", "Too few people have this site and wave for it to be named, so they were left "
        "out.", "Correct the cells if they are wrong."),
    "fewer_people": FindingType(
        "warning", "There are fewer people than in the file published before.",
        "Check that the file is whole."),
    "delivery_held": FindingType(
        "error", "The new data are in doubt, so the last good rows stay.",
        "Put the right file in place. If this one is right, publish it with run --accept."),
    "same_data": FindingType(
        "warning", "Another site-wave has the same people and answers, so a pool counts them "
        "twice, and a change between the two means nothing.", "Check that each file is its own."),
    "site_differs": FindingType(
        "warning", "The site's study differs from the centre's.",
        "Make the two study files agree, and run the site again."),
    "unmatched_setting": FindingType(
        "warning", "A setting of the study matches nothing, so it has no effect.", ""),
    # Cells
    "not_a_number": FindingType(
        "error", "The cell is not a finite number.",
        "Correct it, or declare it missing (--missing-codes, or [missing_codes])."),
    "not_a_result": FindingType(
        "error", "The cell is neither a number nor a laboratory result of a known form.",
        "If it is too low or too high to measure, write it as <40 or >10000000, or test for its "
        "words under [derive], since leaving it out would bias the estimate. If the test failed, "
        "add it to [missing_codes]."),
    "limit_needed": FindingType(
        "error", "The result is beyond the assay's limit, and the answer depends on that limit.",
        "Give it under [detection_limits], as in viral_load = { lower = 20, upper = 10000000 }."),
    "censored_number": FindingType(
        "error", "The result is known only to lie beyond a limit, so it is not a single number.",
        "Compare it with a threshold (--below), or choose a number for it under [derive], as in "
        "greatest(viral_load, 40). Leaving such results out would bias the estimate."),
    "undeclared_code": FindingType(
        "error", "The cell holds a code that the study does not list for this column.",
        "Correct it, or add the code under [types] or [missing_codes]."),
    "type_in_doubt": FindingType(
        "error", "The column could be read in two ways here.", ""),
    "leading_zeros": FindingType(
        "warning", "The column writes a number both with and without zeros in front, as in 01 and "
        "1. They were read as one.", ""),
    "time_zone_unknown": FindingType(
        "warning", "The times are stored in UTC, so their dates and hours may not be local ones.",
        'Name the survey\'s zone under [file], as in timezone = "Africa/Nairobi", or "UTC".'),
    "ambiguous_number": FindingType(
        "error", "A comma or point here could mark decimals or thousands.",
        "Name the decimal mark (--decimal, or under [file]), and use it throughout."),
    "unknown_outcome_code": FindingType(
        "error", "The cell is neither a number nor a word such as yes or no.",
        "Correct it, declare it missing (--missing-codes, or [missing_codes]), or name the code "
        "that counts as a case (--positive, or positive in the study file)."),
    "coded_outcome": FindingType(
        "error", "The column holds codes other than 0 and 1, whose average would mean nothing.",
        "Name the code that counts as a case (--positive, or positive in the study file), or ask "
        "for kind = mean (--kind mean)."),
    "reversed_labels": FindingType(
        "error", "The labels make 0 sound like a yes, or 1 like a no.",
        "Name the label that counts as a case (--positive, or positive in the study file)."),
    "stray_outcome": FindingType(
        "error", "The rest of this column is 0 or 1, and this cell is not.",
        "Correct it, declare it missing (--missing-codes, or [missing_codes]), name the positive "
        "code (--positive), or ask for kind = mean (--kind mean)."),
    "few_values": FindingType(
        "warning", "The column holds a few small whole numbers, and their mean was taken.",
        "If they are codes, use --positive or kind = levels; if not, say kind = mean."),
    "positive_not_found": FindingType(
        "error", "No cell holds the code named as positive.", "Check its spelling."),
    "value_not_found": FindingType(
        "warning", "No cell holds the value that was asked for.", "Check its spelling."),
    "several_negative_codes": FindingType(
        "warning", "Several different codes were all counted as negative.",
        "Declare any that mean missing (--missing-codes, or [missing_codes])."),
    "possible_missing_code": FindingType(
        "warning", "The value is a usual code for missing, like 999 or -9, and was not declared.",
        "If it means missing, declare it (--missing-codes, or [missing_codes])."),
    "dont_know": FindingType(
        "warning", "An answer such as don't know or refused was read as missing.",
        "Declare it (--missing-codes, or [missing_codes]) to confirm that."),
    "missing_value": FindingType(
        "note", "The value is missing, so the person is left out of estimates that need it.", ""),
    "bad_weight": FindingType(
        "error", "A weight must be above zero.", "Correct it, or leave it blank."),
    "bad_probability": FindingType(
        "error", "An exposure probability must be above 0 and at most 1.",
        "Correct it, or leave it blank to leave the person out."),
    "too_many_levels": FindingType(
        "error", "The column has so many different values that they would single people out.",
        "Band it (--bands, or [bands]), or use a coarser column."),
    "censored_in_doubt": FindingType(
        "warning", "A result such as <400 could lie on either side of the threshold, and was read "
        "as missing.", ""),
    "not_a_date": FindingType(
        "error", "A date is needed here, and this cell is not a complete date.",
        "Correct it, give its century, or declare it missing (under [missing_codes])."),
    "ambiguous_date": FindingType(
        "error", "The day and month could be either way round.",
        'Say "day first" or "month first" (--dates, or dates under [file]).'),
    "undated": FindingType(
        "warning", "The day of enrolment is blank, in doubt, or over a year from the others. The "
        "person is in every estimate, but in no week's count.",
        'Correct it. If day and month could be either way round, say which (dates under [file]).'),
    # Preparation
    "rows_folded": FindingType(
        "note", "The row has the id of an earlier one and does not conflict with it, so they were "
        "made one.", ""),
    "not_joined": FindingType(
        "warning", "The person has no row in a joined file, so its columns are missing.", ""),
    "join_unused": FindingType(
        "warning", "This row of a joined file matches nobody, and was left out.", ""),
    "join_repeated": FindingType(
        "warning", "This row of a joined file has the key of an earlier one.", ""),
    "join_conflict": FindingType(
        "error", "The person has different values in two rows, or in two files.",
        "Remove the wrong one. If the columns mean different things, rename one in its file."),
    "join_shared": FindingType(
        "warning", "One joined file serves several sites or waves, and does not say whose each row "
        "is. If ids start afresh at each, one person gets another's values.",
        "Give it a column called site, or wave. If no id is used twice, accept this finding."),
    "join_key_shared": FindingType(
        "warning", "Several people have this key, though nearly everyone has their own. They all "
        "got the same row of the joined file.", "Correct their keys."),
    "join_unmatched": FindingType(
        "error", "No row of a joined file matches anybody.", "Check the file, and on in the join."),
    "join_missing": FindingType(
        "error", "A joined file is missing or empty.",
        "Copy it there. Until then, only a wave that is in the field can do without it."),
    "expression_failed": FindingType(
        "error", "The expression cannot be worked out.", "Correct it; see docs/prepare.md."),
    "calendar_in_doubt": FindingType(
        "warning", "The expression may not count what was meant.", ""),
    "other_case": FindingType(
        "warning", "The search misses this cell only because of its capital letters.",
        "To ignore them, search in lower(...) for words in lower case."),
    "check_not_met": FindingType(
        "warning", "The person does not meet this check. Nobody is left out for that.",
        "Correct the data."),
    "inclusion_unknown": FindingType(
        "warning", "A value that include needs is missing, so the person was left out.", ""),
    "nobody_included": FindingType(
        "error", "Nobody meets the condition.", "Correct it, or check the file."),
    # Privacy
    "levels_merged": FindingType(
        "note", "Some levels have too few people to be shown, so they were merged before anything "
        "was estimated. The rows that hold them are flagged includes_others.",
        "To have them withheld instead, list the column under keep_apart. To choose what they "
        "join, recode it under [derive]."),
    "isolates_people": FindingType(
        "warning", "Some rows were withheld, because a reader could subtract them from others and "
        "learn the answers of a few people.", ""),
    # Shares, and sites that differ
    "mostly_blank": FindingType(
        "warning", "Over a third have no answer here, and no earlier answer explains that. So the "
        "groups and denominators that this column defines have no numbers of people.",
        "If they were asked, fill in the answers; if not, add who was asked to where."),
    "small_population": FindingType(
        "warning", "The stated population is smaller than the sample, so there are no numbers of "
        "people.", "Correct it under [population]."),
    "impossible_size": FindingType(
        "warning", "The multiplier gives a population that is smaller than the sample, so it has "
        "no figure.", "Check its count, and that the question is about the same service."),
    "levels_differ": FindingType(
        "warning", "Sites or waves have different levels, which may be spellings of one answer.",
        "If they are, give them one spelling, in the files or under [derive]. If not, accept this "
        "finding."),
    "kinds_differ": FindingType(
        "warning", "The column is not of the same kind at every site and wave.", ""),
    "wave_order_unknown": FindingType(
        "warning", "The waves' names and dates do not show which came first. So some or all are in "
        "no change or trend, and the tables may not be of the latest.", ""),
    "looks_unfinished": FindingType(
        "warning", "The site's latest wave has under a third of the people of its wave before. So "
        "it is taken as still recruiting, and has only provisional figures.", ""),
    "definition_changed": FindingType(
        "warning", "Two waves were not prepared alike, so a change between them may not be like "
        "for like.", "If the overrides only make the waves' files agree, accept this finding."),
    "codes_as_number": FindingType(
        "warning", "This covariate holds codes, but the model takes it as a number and gives one "
        "slope for each unit.",
        'If the codes are groups, list it under categorical. If it is a scale, declare it "number" '
        "under [types]."),
    # Degrees
    "high_degrees": FindingType(
        "warning", "People know so many others that the intervals will be very wide.",
        "If you can assume a limit on their ties within the sample, state it (--in-sample-degree, "
        "or in_sample under [degree]). That changes no estimate."),
    "degree_missing": FindingType(
        "warning", "The degree is blank, negative or a missing code.", ""),
    "degree_range": FindingType(
        "note", "The degree is a range, and its upper end was used.", ""),
    "degree_fraction": FindingType(
        "warning", "The degree is not a whole number, and was rounded up.", ""),
    "degree_open_ended": FindingType(
        "error", "The degree has no upper end, as in 10+.",
        "Say how high it can be (--max-degree, or max under [degree])."),
    "degree_raised": FindingType(
        "note", "The degree was below the person's known ties, and was raised to them.", ""),
    "degree_capped": FindingType(
        "note", "The degree was above the stated maximum, and was lowered to it.", ""),
    "weight_moved": FindingType(
        "note", "The degree behind this person's weight is not the one reported.",
        'To weight as R\'s RDS package does, set weights = "reported" under [degree].'),
    "degree_zero": FindingType(
        "note", "The degree is 0, so any weight rests on a stand-in for it.",
        "Correct it, or declare 0 missing (--missing-codes, or [missing_codes])."),
    # Ids and ties
    "partly_labelled": FindingType(
        "error", "The column's labels are its ids or coupons, and this cell has none.",
        "Save the column as text (decode in Stata, as.character in R)."),
    "blank_id": FindingType(
        "error", "The id is blank.", "Fill it in, or remove the row."),
    "duplicate_id": FindingType(
        "error", "The same id is on rows that differ.",
        "Give each person their own id, or remove the wrong row."),
    "duplicate_row": FindingType(
        "warning", "The row repeats an earlier one, and was left out.", ""),
    "digits_lost": FindingType(
        "error", "A spreadsheet has rounded this code, as in 1.12E+21, and its digits are lost.",
        "Export it again from the source, with the column stored as text."),
    "near_match": FindingType(
        "warning", "The code matches another only if leading zeros or case are ignored; no tie "
        "was made.", "Write the codes alike, as text."),
    "unknown_recruiter": FindingType(
        "warning", "The recruiter is not in the file, so the person counts as a seed.", ""),
    "ambiguous_seed_marker": FindingType(
        "warning", "The recruiter could be a seed's marker or a person's id; no tie was made.",
        "Leave seeds' recruiters blank."),
    "self_recruitment": FindingType(
        "warning", "The person is their own recruiter; no tie was made.", ""),
    "recruitment_cycle": FindingType(
        "warning", "These people recruited each other in a circle; those ties were left unknown.",
        ""),
    "lineage_in_doubt": FindingType(
        "warning", "The code is on several rows, or could be a seed's or a recruit's; ties that "
        "rest on it were left unknown.",
        "Give each person their own code, and seeds' codes one length."),
    "unissued_coupon": FindingType(
        "note", "Nobody in the file issued this coupon, so the person counts as a seed.", ""),
    "coupon_listed_twice": FindingType(
        "warning", "The person lists one coupon twice; any tie from it was kept.", ""),
    "coupon_redeemed_twice": FindingType(
        "warning", "Several people redeemed one coupon; their ties were kept.", ""),
    "coupon_issued_twice": FindingType(
        "warning", "Several people list one coupon; any tie from it was left unknown.", ""),
    "coupons_unmatched": FindingType(
        "error", "Most redeemed coupons match no issued coupon, so the columns are probably wrong.",
        "Check which column is the redeemed coupon and which are the issued ones."),
    "unknown_edge_end": FindingType(
        "warning", "This row of the edge list names someone who is not in the file; no tie was "
        "made.", ""),
    "edge_without_weight": FindingType(
        "warning", "This row of the edge list has a weight that is blank or below zero; no tie was "
        "made.", ""),
    "unknown_nominee": FindingType(
        "note", "The person names someone who is not in the file; no tie was made.", ""),
    "self_nomination": FindingType(
        "warning", "The person names themselves; no tie was made.", ""),
    "placeholder_code": FindingType(
        "warning", "Many people have this one code, such as 0 or 999, which looks like a stand-in "
        "for none. It was matched with nobody.",
        "Declare it missing (--missing-codes, or [missing_codes]), or leave it blank."),
    "cluster_blank": FindingType(
        "warning", "The cluster is missing, so the person is tied to nobody by it. If there are no "
        "degrees, they count as independent.", "Fill it in."),
    "cluster_in_doubt": FindingType(
        "warning", "The largest cluster has a code such as 0 or 999, which may stand for none. Its "
        "people were tied.",
        "If it does, declare it missing (--missing-codes, or [missing_codes])."),
    "cluster_too_large": FindingType(
        "error", "The clusters are too large.",
        "Check the column. Groups of that size are better analysed as sites."),
    "self_edge": FindingType(
        "warning", "This row of the edge list joins a person to themselves; no tie was made.", ""),
}
# fmt: on

# These explain a result, so a run repeats them beside its results.
ABOUT_ROWS = (
    "same_data",
    "fewer_people",
    "unmatched_setting",
    "join_shared",
    "check_not_met",
    "swapped_dates",
    "shown_as_percent",
    "form_not_begun",
    "calendar_in_doubt",
    "placeholder_code",
    "join_key_shared",
    "time_zone_unknown",
    "isolates_people",
    "mostly_blank",
    "small_population",
    "impossible_size",
    "codes_as_number",
    "levels_differ",
    "kinds_differ",
    "wave_order_unknown",
    "definition_changed",
    "looks_unfinished",
    "join_missing",
    "join_unmatched",
)
# These compare the site-waves, so every run looks for them afresh.
ACROSS_SITES = (
    "levels_differ",
    "kinds_differ",
    "definition_changed",
    "looks_unfinished",
    "same_data",
)
# Errors after which the data still have one clear reading, so that a study may accept them.
ACCEPTABLE_ERRORS = frozenset({"coupons_unmatched", "join_unmatched", "positive_not_found"})


@dataclass(frozen=True)
class Finding:
    """One kind of problem in one column.

    ``rows`` are the first few of ``count``, numbered as a spreadsheet would show them.
    """

    name: str
    severity: Severity
    column: str
    count: int
    rows: tuple[int, ...]
    message: str
    detail: str = ""
    """The part of the message that is this finding's own, and not its type's."""

    def __str__(self) -> str:
        kind = "check" if self.name == "check_not_met" else "column"
        place = [f"{kind} '{self.column}'"] if self.column else []
        if self.rows:
            listed = ", ".join(map(str, self.rows[:8]))
            more = f" and {self.count - 8} more" if self.count > 8 else ""
            place.append(f"row{'s' if self.count > 1 else ''} {listed}{more}")
        elif self.count > 1:
            place.append(f"{self.count} rows")
        where = f" ({'; '.join(place)})" if place else ""
        return f"{self.severity}: {self.name}{where}: {self.message}"


def finding(name: str, column: str = "", rows: Sequence[int] = (), detail: str = "") -> Finding:
    """Describe a problem of a known kind. ``detail`` must not quote a cell."""
    severity, problem, fix = FINDING_TYPES[name]
    message = " ".join(part for part in (problem, detail.strip(), fix) if part)
    listed = tuple(int(row) for row in rows[:MOST_ROWS_LISTED])
    return Finding(name, severity, column, max(len(rows), 1), listed, message, detail.strip())


def describe(findings: Iterable[Finding]) -> str:
    """One indented line a finding."""
    return "\n".join(f"  {found}" for found in findings)
