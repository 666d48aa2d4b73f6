//! Text files built from each format's layout.

use ecglake_formats::{Lead, MemoryFolder, companions};

use crate::signal::{F_FIRST, counts, joined, rows};
use crate::{Case, Files, file};

pub fn in_mv(counts: [i16; 12], separator: &str) -> String {
    joined(counts.map(|count| f64::from(count) / 200.0), separator)
}

fn f_first(counts: [i16; 12]) -> [i16; 12] {
    F_FIRST.map(|k| counts[k])
}

fn claris() -> Files {
    let name =
        |lead: Lead, page| format!("{lead}.Session 2 - Page {page}.{}.TXT", lead as usize + 1);
    let mut files = Lead::STANDARD
        .map(|lead| file(&name(lead, 3), joined(counts(lead), ",0\r\n")))
        .concat();
    files.extend(file(&name(Lead::I, 4), "1\n2\n"));
    files.extend(file(
        "Session 2 Information.TXT",
        "Sample Rate=500 Hz\nChannel Resolution=5000 nV/LSB",
    ));
    files
}

pub fn cases() -> Vec<Case> {
    let labels = |form: fn(Lead) -> String, separator| joined(Lead::STANDARD.map(form), separator);
    let unformatted = "500 ".repeat(12) + "\n" + &rows(|_, counts| in_mv(f_first(counts), " "));
    let bidmc = rows(|n, counts| format!("{}\t{}", n + 1, joined(f_first(counts), "\t")));
    let mrq = "1 2\n".repeat(6) + &rows(|_, counts| joined(f_first(counts), " "));
    let rhythm =
        "\n\nRhythm signal: 240 X 12\n\n".to_owned() + &rows(|_, counts| joined(counts, " "));
    let eptracer = format!("TimeOfDay;{};\n", labels(|lead| format!("{lead}[mV]"), ";"))
        + &rows(|n, counts| {
            format!(
                "09:30:00,{:03};{};",
                2 * n,
                in_mv(counts, ";").replace('.', ",")
            )
        });
    let physionet = format!(
        "'Elapsed time',{}\n'hh:mm:ss.mmm'{}\n",
        labels(|l| format!("'{l}'"), ","),
        ",'uV'".repeat(12)
    ) + &rows(|n, counts| format!("'1:05.{:03}',{}", 2 * n, joined(counts, ",")));
    let labsystem = format!(
        "[Header]\nChannels exported: 12\nData Format 1\nSample Rate: 500Hz\n{}\n[Data]\n{}",
        labels(
            |lead| format!("Label: {lead}\nRange: 5mv \nScale: -7"),
            "\n"
        ),
        rows(|_, counts| joined(counts, ","))
    );
    let inf = "Data Sampling Rate = 500 points/second\nChannel Number  Channel Label\n".to_owned()
        + &labels(|lead| format!("{}   {lead}", 2 * lead as usize), "\n");
    let prucka = [
        file("p.txt", rows(|_, counts| in_mv(counts, " ") + " ")),
        file("P.INF", inf),
    ];
    let by_rows = Lead::INDEPENDENT
        .map(|lead| format!("9,{}\n", joined(counts(lead), ",")))
        .concat();
    let params = "freq,250\nunitspermv,100\norientation,rows\nrow_start,2\ncol_start,2\nlead_order,I II V1 V2 V3 V4 V5 V6";
    let generic = [
        file("g.csv", "0,".repeat(241) + "\n" + &by_rows),
        file("generic_csv_params.csv", params),
    ];
    vec![
        Case::new("unformatted", file("u.txt", unformatted)),
        Case::new("bidmc_txt", file("b.txt", bidmc)),
        Case::new("mrq_ascii", file("m.mrq", mrq)).scaled(500.0, 0.001),
        Case::new("mrq_ascii", file("m.txt", rhythm)).scaled(500.0, 0.001),
        Case::new("eptracer", file("e.txt", eptracer)),
        Case::new("physionet_csv", file("samples.csv", physionet)).scaled(500.0, 0.001),
        Case::new("labsystempro", file("l.txt", labsystem)).scaled(500.0, 5.0 / 32768.0),
        Case::new("prucka_txt", prucka.concat()),
        Case::new("claris", claris()),
        Case::new("generic_csv", generic.concat()).scaled(250.0, 0.01),
    ]
}

#[test]
fn one_claris_file_leads_its_page() {
    let files = claris();
    let folder = MemoryFolder::from_iter(files.clone());
    let sizes: Vec<usize> = files
        .iter()
        .map(|(name, _)| companions(&folder, name).len())
        .collect();
    assert_eq!(sizes, [11, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
}
