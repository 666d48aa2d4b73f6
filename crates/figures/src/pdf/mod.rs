//! Figures as the pages of a PDF file, which is written a page at a time.

mod fonts;
mod page;

use std::collections::BTreeSet;
use std::io::{self, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::Figure;
pub use page::PdfPage;

/// The numbers of the objects that pages refer to, and that are written last.
const CATALOG: usize = 1;
const PAGES: usize = 2;
const FONTS: [usize; 2] = [3, 4];

/// Writes a PDF file of any number of pages, without holding them.
///
/// Text is kept as text in the built-in font, so it can be searched and copied.
#[derive(Debug)]
pub struct Pdf<W> {
    sink: W,
    written: u64,
    /// Where each object starts, from the first on.
    offsets: Vec<u64>,
    pages: Vec<usize>,
    /// The characters that are used in the regular and in the bold face.
    characters: [BTreeSet<char>; 2],
}

impl<W: Write> Pdf<W> {
    /// Begins the file.
    pub fn new(sink: W) -> io::Result<Self> {
        let mut pdf = Self {
            sink,
            written: 0,
            offsets: vec![0; FONTS[1]],
            pages: Vec::new(),
            characters: Default::default(),
        };
        pdf.write(b"%PDF-1.6\n%\xe2\xe3\xcf\xd3\n")?;
        Ok(pdf)
    }

    /// Appends a page.
    pub fn add(&mut self, page: PdfPage) -> io::Result<()> {
        let ([width, height], [regular, bold]) = (page.size_pt, FONTS);
        let content = self.stream("", &page.content)?;
        let number = self.object(&format!(
            "<< /Type /Page /Parent {PAGES} 0 R /MediaBox [0 0 {width:.2} {height:.2}] /Contents {content} 0 R \
             /Resources << /Font << /F0 {regular} 0 R /F1 {bold} 0 R >> >> >>"
        ))?;
        self.pages.push(number);
        for (all, own) in self.characters.iter_mut().zip(page.characters) {
            all.extend(own);
        }
        Ok(())
    }

    /// Ends the file, which needs at least one page, and gives the sink back.
    pub fn finish(mut self) -> io::Result<W> {
        if self.pages.is_empty() {
            return Err(io::Error::other("a PDF file needs a page"));
        }
        for (face, characters) in std::mem::take(&mut self.characters).iter().enumerate() {
            let font = fonts::embed(&mut self, face, characters)?;
            self.define(FONTS[face], &font)?;
        }
        let kids = String::from_iter(self.pages.iter().map(|page| format!("{page} 0 R\n")));
        let count = self.pages.len();
        let pages = format!("<< /Type /Pages /Count {count} /Kids [{kids}] >>");
        self.define(PAGES, &pages)?;
        // Readers then print at 100% unless told otherwise, so a millimetre stays one.
        let preferences = "/ViewerPreferences << /PrintScaling /None >>";
        let catalog = format!("<< /Type /Catalog /Pages {PAGES} 0 R {preferences} >>");
        self.define(CATALOG, &catalog)?;

        let (start, size) = (self.written, self.offsets.len() + 1);
        if start >= 10_000_000_000 {
            return Err(io::Error::other("a PDF file cannot be larger than 10 GB"));
        }
        let entry = |offset: &u64| format!("{offset:010} 00000 n \n");
        let entries = String::from_iter(self.offsets.iter().map(entry));
        write!(
            self.sink,
            "xref\n0 {size}\n0000000000 65535 f \n{entries}\
             trailer\n<< /Size {size} /Root {CATALOG} 0 R >>\nstartxref\n{start}\n%%EOF\n"
        )?;
        Ok(self.sink)
    }

    /// Writes a new object, and gives its number.
    fn object(&mut self, body: &str) -> io::Result<usize> {
        self.offsets.push(0);
        self.define(self.offsets.len(), body)?;
        Ok(self.offsets.len())
    }

    fn define(&mut self, number: usize, body: &str) -> io::Result<()> {
        self.offsets[number - 1] = self.written;
        self.write(format!("{number} 0 obj\n{body}\nendobj\n").as_bytes())
    }

    /// Writes a new stream with more `entries` in its dictionary, and gives its number.
    fn stream(&mut self, entries: &str, deflated: &[u8]) -> io::Result<usize> {
        self.offsets.push(self.written);
        let (number, length) = (self.offsets.len(), deflated.len());
        let dictionary = format!("<< /Length {length} /Filter /FlateDecode {entries}>>");
        self.write(format!("{number} 0 obj\n{dictionary}\nstream\n").as_bytes())?;
        self.write(deflated)?;
        self.write(b"\nendstream\nendobj\n")?;
        Ok(number)
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.written += bytes.len() as u64;
        self.sink.write_all(bytes)
    }
}

impl Figure {
    /// The figure as a PDF file of [one page](Self::pdf_page).
    pub fn pdf(&self) -> Vec<u8> {
        let file = Pdf::new(Vec::new()).and_then(|mut pdf| {
            pdf.add(self.pdf_page())?;
            pdf.finish()
        });
        file.expect("memory takes any bytes")
    }
}

fn deflate(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::new(3));
    (encoder.write_all(bytes).and_then(|()| encoder.finish())).expect("memory takes any bytes")
}
