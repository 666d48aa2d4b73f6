//! Closed polygons that may cross themselves.

type Point = [f64; 2];

fn edges(points: &[Point]) -> impl Iterator<Item = (Point, Point)> {
    points
        .iter()
        .copied()
        .zip(points.iter().copied().cycle().skip(1))
}

pub(super) fn perimeter(points: &[Point]) -> f64 {
    edges(points)
        .map(|(a, b)| ((b[0] - a[0]).powi(2) + (b[1] - a[1]).powi(2)).sqrt())
        .sum()
}

/// The shoelace area, positive for a counter-clockwise polygon.
pub(super) fn signed_area(points: &[Point]) -> f64 {
    0.5 * edges(points)
        .map(|(a, b)| a[0] * b[1] - b[0] * a[1])
        .sum::<f64>()
}

/// The area under the even–odd rule.
///
/// In each slab between neighbouring abscissae of vertices, the edges from the
/// bottom up bound the region from below and from above in turn. An edge changes
/// its role wherever another crosses it.
pub(super) fn even_odd_area(points: &[Point]) -> f64 {
    let mut waiting: Vec<_> = edges(points)
        .map(|(a, b)| if a[0] < b[0] { (a, b) } else { (b, a) })
        .collect();
    waiting.sort_unstable_by(|a, b| b.0[0].total_cmp(&a.0[0]));
    let mut abscissae: Vec<f64> = points.iter().map(|point| point[0]).collect();
    abscissae.sort_unstable_by(f64::total_cmp);
    abscissae.dedup();

    // Each edge in the slab, with its heights at the slab's two sides.
    let mut active: Vec<((Point, Point), [f64; 2])> = Vec::new();
    let (mut crossings, mut area) = (Vec::new(), 0.0);
    for slab in abscissae.windows(2) {
        while let Some(edge) = waiting.pop_if(|edge| edge.0[0] <= slab[0]) {
            active.push((edge, [edge.0[1]; 2]));
        }
        active.retain_mut(|((a, b), heights)| {
            *heights = [
                heights[1],
                a[1] + (b[1] - a[1]) * (slab[1] - a[0]) / (b[0] - a[0]),
            ];
            b[0] > slab[0]
        });
        active.sort_by(|(_, a), (_, b)| a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])));
        let tangled = !active.is_sorted_by(|(_, a), (_, b)| a[1] <= b[1]);
        let mut mean_height = 0.0;
        for (rank, &(_, [left, right])) in active.iter().enumerate() {
            crossings.clear();
            for (other, &(_, heights)) in active.iter().enumerate().filter(|_| tangled) {
                let (before, after) = (left - heights[0], right - heights[1]);
                if (other < rank && after < 0.0) || (other > rank && after > 0.0) {
                    crossings.push(before / (before - after));
                }
            }
            crossings.sort_unstable_by(f64::total_cmp);
            let (mut from, mut role) = (0.0, if rank % 2 == 0 { -1.0 } else { 1.0 });
            for &to in crossings.iter().chain(&[1.0]) {
                mean_height += role * (to - from) * (left + (right - left) * 0.5 * (from + to));
                (from, role) = (to, -role);
            }
        }
        area += mean_height * (slab[1] - slab[0]);
    }
    area
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::{collection::vec, prelude::*};

    #[test]
    fn the_lobes_of_a_bow_tie_add() {
        let bow_tie = [[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]];
        assert_eq!((even_odd_area(&bow_tie), signed_area(&bow_tie)), (2.0, 0.0));
    }

    proptest! {
        #![proptest_config(crate::kernels::seeded(100))]
        /// A small grid makes repeated points and overlapping edges common.
        #[test]
        fn area_equals_a_fine_scan(grid in vec([0..5u8, 0..5u8], 1..14)) {
            let points: Vec<Point> = grid.iter().map(|point| point.map(f64::from)).collect();
            let covered = |x: f64| {
                let spanning = edges(&points).filter(|(a, b)| (a[0] < x) != (b[0] < x));
                let mut ys: Vec<f64> = spanning.map(|(a, b)| a[1] + (b[1] - a[1]) * (x - a[0]) / (b[0] - a[0])).collect();
                ys.sort_by(f64::total_cmp);
                ys.chunks(2).map(|pair| pair[1] - pair[0]).sum::<f64>()
            };
            let scanned: f64 = (0..4000).map(|k| covered((k as f64 + 0.5) / 1000.0) / 1000.0).sum();
            prop_assert!((even_odd_area(&points) - scanned).abs() < 1e-4);
        }
    }
}
