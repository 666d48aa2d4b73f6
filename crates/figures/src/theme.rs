//! The colours of a figure.

use ecglake_analysis::Lead;

/// Whether a figure is drawn on white or on near black.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Theme {
    /// For print.
    #[default]
    Light,
    /// For dark screens.
    Dark,
}

/// Red, green and blue, as `0xRRGGBB`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Color(u32);

impl Color {
    pub fn channels(self) -> [u8; 3] {
        let [_, red, green, blue] = self.0.to_be_bytes();
        [red, green, blue]
    }
}

impl std::fmt::Display for Color {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "#{:06x}", self.0)
    }
}

/// The hues follow Okabe and Ito's, which colour-blind readers can tell apart.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Palette {
    pub ground: Color,
    pub ink: Color,
    pub muted: Color,
    pub rule: Color,
    pub grid: Color,
    pub blue: Color,
    pub orange: Color,
    pub green: Color,
    pub red: Color,
    pub purple: Color,
}

impl Palette {
    pub fn of(theme: Theme) -> Self {
        let pick = |light, dark| Color(if theme == Theme::Light { light } else { dark });
        Self {
            ground: pick(0xffffff, 0x14171c),
            ink: pick(0x16191d, 0xe9ecf0),
            muted: pick(0x5d6672, 0x9ba5b2),
            rule: pick(0xb4bcc6, 0x4d5663),
            grid: pick(0xe9ecf0, 0x252a32),
            blue: pick(0x0072b2, 0x56b4e9),
            orange: pick(0xcc7a00, 0xf0ae3c),
            green: pick(0x00875f, 0x35c79a),
            red: pick(0xcf3324, 0xff7a6b),
            purple: pick(0xa8488a, 0xdd94c4),
        }
    }

    /// The colours of X, Y and Z, in every figure and on the review page.
    pub fn axes(&self) -> [Color; 3] {
        [self.blue, self.orange, self.green]
    }

    /// The colour of the lead with this name, if it is X, Y or Z.
    pub fn of_axis(&self, name: &str) -> Option<Color> {
        let axis = Lead::FRANK.iter().position(|lead| lead.name() == name)?;
        Some(self.axes()[axis])
    }

    /// The colours of the P, QRS and T loops, which are none of the axes'.
    pub fn waves(&self) -> [Color; 3] {
        [self.muted, self.ink, self.purple]
    }

    /// A share of `color` over the ground.
    pub fn tint(&self, color: Color, share: f64) -> Color {
        let pairs = self.ground.channels().into_iter().zip(color.channels());
        Color(pairs.fold(0, |mixed, (ground, top)| {
            mixed << 8 | (f64::from(ground) * (1.0 - share) + f64::from(top) * share) as u32
        }))
    }
}
