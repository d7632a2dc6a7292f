from bayesrel.report.html import printed


def test_each_printed_table_stays_under_its_own_sentence_and_header():
    blocks = printed(["Periods:", "  period  jobs", "  1       3", "Units:", "  unit  due", "  a     now"])
    assert [block.kind for block in blocks] == ["text", "table", "text", "table"]
    assert (blocks[3].content["head"], blocks[3].content["rows"]) == (["unit", "due"], [["a", "now"]])
