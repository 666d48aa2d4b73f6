use datafusion::arrow::util::display::array_value_to_string;
use proptest::prelude::*;

use super::*;

fn parse(bytes: impl Into<Vec<u8>>) -> Result<UserTable> {
    UserTable::parse(&bytes.into().into())
}

/// Each column as its type and its cells, and the notices.
fn typed(bytes: impl Into<Vec<u8>>) -> (Vec<String>, String) {
    let mut table = parse(bytes).unwrap();
    let batch = table.typed().unwrap();
    let shown = batch.columns().iter().map(|column| {
        let cells = (0..column.len()).map(|row| array_value_to_string(column, row).unwrap());
        format!(
            "{} {}",
            column.data_type(),
            cells.collect::<Vec<_>>().join("|")
        )
    });
    (shown.collect(), table.notices.join("\n"))
}

#[test]
fn every_dialect_gives_the_same_table() {
    let clean = "patient_id,lvef,died_on,site\n007,52.5,2021-03-04,Zürich\n12,,2020-12-25,b\n";
    let wide = format!("\u{FEFF}{}", clean.replace(',', "\t"));
    let mut workbook = rust_xlsxwriter::Workbook::new();
    let sheet = workbook.add_worksheet();
    let day = rust_xlsxwriter::Format::new().set_num_format("dd/mm/yy");
    sheet
        .write_row(1, 1, ["Patient_ID", "lvef", "died_on", "site"])
        .unwrap();
    sheet
        .write(2, 1, "007")
        .unwrap()
        .write(3, 1, 12)
        .unwrap()
        .write(2, 2, 52.5)
        .unwrap();
    sheet
        .write_column_with_format(2, 3, [44259, 44190], &day)
        .unwrap();
    sheet.write_column(2, 4, ["Zürich", "b"]).unwrap();
    let variants: [Vec<u8>; 8] = [
        wide.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        clean.chars().map(|c| c as u8).collect(),
        clean.replace('\n', "\r").into(),
        format!("sep=|\r\n{}|||\r\n", clean.replace(',', "|")).into(),
        "patient_id;lvef;died_on;site\n007;52,5;04.03.2021;Zürich\n12;NA;25.12.2020;b".into(),
        "patient_id,lvef,died_on,site\n007,\"52,5\",3/4/2021,Zürich\n12,,12/25/2020,b".into(),
        "patient_id,lvef,died_on,site\n007.0,52.5,04MAR2021,Zürich\n12.0,.,\"Dec 25, 2020\",b"
            .into(),
        workbook.save_to_buffer().unwrap(),
    ];
    let expected = [
        "Utf8 007|12",
        "Float64 52.5|",
        "Date32 2021-03-04|2020-12-25",
        "Utf8 Zürich|b",
    ];
    for (k, bytes) in [clean.into()].into_iter().chain(variants).enumerate() {
        assert_eq!(
            typed(bytes),
            (expected.map(String::from).into(), String::new()),
            "{k}"
        );
    }
}

#[test]
fn a_heading_may_be_written_in_words() {
    let table = parse("Patient Id,age\n7,61").unwrap();
    assert_eq!(table.column("patient_id").unwrap().value(0), Some("7"));
}

#[test]
fn times_follow_the_order_of_their_dates() {
    let (columns, _) = typed("at\n13/01/2021 1:05 PM\n02/03/2021");
    assert!(
        columns[0].ends_with("2021-01-13T13:05:00|2021-03-02T00:00:00"),
        "{columns:?}"
    );
}

#[test]
fn a_column_that_stays_text_is_explained() {
    for (cells, notice) in [
        ("9\n\n<5\n1400", "'<5' in line 4: it is no plain number"),
        ("\"1,825\"\n12", "may group thousands"),
        ("0042\n12", "would lose its zeros"),
        ("3/4/2021\n1/2/2021", "the day or the month"),
        ("13/4/2021\n1/22/2021", "the day or the month"),
        ("13/4/21", "two digits"),
        ("2021-03-04\nalive", "'alive' in line 3"),
    ] {
        let (columns, notices) = typed(format!("x\n{cells}"));
        assert!(
            columns[0].starts_with("Utf8") && notices.contains(notice),
            "{cells}: {notices}"
        );
    }
    assert_eq!(typed("mrn,note\n0042,alive\n7,I21.4").1, "");
}

#[test]
fn what_a_spreadsheet_leaves_behind_is_pointed_out() {
    assert!(
        typed("died_on\n44269\n44190")
            .1
            .contains("a spreadsheet's dates")
    );
    assert!(
        typed("id,n\na,1\nTotal,1")
            .1
            .contains("line 3 begins with 'Total'")
    );
    assert_eq!(typed("days,date\n44269,12").1, "");
}

#[test]
fn a_quote_may_span_lines_but_not_swallow_rows() {
    assert_eq!(
        parse("a,b\n1,\"x\n\"\"y\"\"\"\n2,5\" nail\n")
            .unwrap()
            .lines,
        [2, 4]
    );
    for text in ["a,b\n1,\"x\n2,y\n", "a,b\n1,\"x\n2,\"y\"\n"] {
        let error = parse(text).err().unwrap().to_string();
        assert_eq!(error, "the quote that opens in line 2 is not closed");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]
    #[test]
    fn any_text_gives_a_table_or_an_error(text in "[0-9a,;./:\"é \n\r-]{0,60}") {
        if let Ok(mut table) = parse(text) {
            prop_assert_eq!(table.typed().unwrap().num_rows(), table.lines.len());
        }
    }
}
