//! The PDF files, read back by their tables of objects.

use std::io::Read;

use ecglake_figures::Pdf;

use super::*;

const PT_PER_MM: f64 = 72.0 / 25.4;

/// Each object, from where the file's table says that it begins.
fn objects(pdf: &[u8]) -> Vec<&[u8]> {
    let tail = String::from_utf8_lossy(&pdf[pdf.len() - 30..]).into_owned();
    let start: usize = tail.lines().nth_back(1).unwrap().parse().unwrap();
    let table = std::str::from_utf8(&pdf[start..]).unwrap();
    assert!(table.starts_with("xref\n"));
    let entries = table.lines().filter(|line| line.ends_with(" n "));
    let object = |(entry, number): (&str, usize)| {
        let object = &pdf[entry[..10].parse::<usize>().unwrap()..];
        assert!(object.starts_with(format!("{number} 0 obj\n").as_bytes()));
        object
    };
    entries.zip(1..).map(object).collect()
}

/// The size in mm and the content of each page.
fn pages(pdf: &[u8]) -> Vec<([f64; 2], String)> {
    let objects = objects(pdf);
    let lines = |object| <[u8]>::splitn(object, 4, |&byte| byte == b'\n');
    let page = |&object| {
        let dictionary = std::str::from_utf8(lines(object).nth(1)?).ok()?;
        let words = Vec::from_iter(dictionary.split_once("/MediaBox")?.1.split([' ', ']']));
        let size_mm = [3, 4].map(|k| (words[k].parse::<f64>().unwrap() / PT_PER_MM).round());
        let stream = lines(objects[words[7].parse::<usize>().unwrap() - 1]).nth(3)?;
        let mut content = String::new();
        (flate2::read::ZlibDecoder::new(stream).read_to_string(&mut content)).unwrap();
        Some((size_mm, content))
    };
    objects.iter().filter_map(page).collect()
}

#[test]
fn paper_is_printed_at_true_scale_however_tall() {
    for (leads, height_mm) in [(1, 210.0), (6, 420.0)] {
        // A step of 2 mV, from 2 s to 2.4 s.
        let step = (0..1000).map(|k| 2.0 * f64::from((200..=240).contains(&k)));
        let leads = Lead::INDEPENDENT[2..][..leads].iter();
        let leads = leads.map(|&lead| (lead, step.clone().collect()));
        let ecg = Ecg::try_new(100.0, leads.collect()).unwrap();
        let pages = pages(&drawn(Kind::Paper, "", &ecg, None).unwrap().pdf());
        let [(size_mm, content)] = &pages[..] else {
            panic!("expected one page")
        };
        assert_eq!(*size_mm, [297.0, height_mm]);

        let numbers = |line: &str| Vec::from_iter(line.split(' ').flat_map(str::parse::<f64>));
        let matrix = numbers(content.lines().find(|line| line.contains(" cm")).unwrap());
        let on_page =
            |at: Vec<f64>| [at[0] * matrix[0], at[1] * matrix[3]].map(|pt| pt / PT_PER_MM);
        let trace = content.rsplit(" m\n").next().unwrap().lines();
        let trace = trace.take_while(|line| line.ends_with(" l"));
        let points = Vec::from_iter(trace.map(numbers).map(on_page));
        let top = Vec::from_iter(points.iter().filter(|point| point[1] > points[0][1]));
        assert!((top[top.len() - 1][0] - top[0][0] - 10.0).abs() < 0.01);
        assert!((top[0][1] - points[0][1] - 20.0).abs() < 0.01);
    }
}

#[test]
fn every_figure_is_a_page_whose_title_stays_text() {
    let (ecg, title) = (ecg(Simulation::default()), ") Tj ET /JavaScript \\ Ж 心");
    let mut pdf = Pdf::new(Vec::new()).unwrap();
    for kind in Kind::ALL {
        let figure = drawn(kind, title, &ecg, None).unwrap();
        pdf.add(figure.pdf_page()).unwrap();
    }
    let pages = pages(&pdf.finish().unwrap());
    assert_eq!(pages.len(), Kind::ALL.len());
    let codes = String::from_iter(title.encode_utf16().map(|code| format!("{code:04X}")));
    for (size_mm, content) in pages {
        assert_eq!(size_mm, [297.0, 210.0]);
        assert!(content.contains(&format!("<{codes}> Tj")));
        assert!(!content.contains("JavaScript") && !content.contains("NaN"));
    }
    assert!(Pdf::new(Vec::new()).unwrap().finish().is_err());
}
