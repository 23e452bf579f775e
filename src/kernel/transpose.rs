//! Moves numbers between rows, a point each, and the lanes of a block.
//!
//! A kernel takes nanoseconds a point, so for a caller that has rows this is a large part of the work.

use super::{LANES, Lanes};

/// `rows` has at most [`LANES`] rows, each with a number for each of `columns`.
pub fn rows_to_lanes(rows: &[f64], columns: &mut [Lanes]) {
    // With the width as a constant, the compiler moves whole vectors.
    match columns.len() {
        0 => {}
        1 => read_narrow::<1>(rows, columns),
        2 => read_narrow::<2>(rows, columns),
        3 => read_narrow::<3>(rows, columns),
        _ => read_wide(rows, columns),
    }
}

/// The reverse of [`rows_to_lanes`].
pub fn lanes_to_rows(columns: &[Lanes], rows: &mut [f64]) {
    match columns.len() {
        0 => {}
        1 => write_narrow::<1>(columns, rows),
        2 => write_narrow::<2>(columns, rows),
        3 => write_narrow::<3>(columns, rows),
        _ => write_wide(columns, rows),
    }
}

fn read_narrow<const WIDTH: usize>(rows: &[f64], columns: &mut [Lanes]) {
    let columns = &mut columns[..WIDTH];
    for (lane, row) in (0..LANES).zip(rows.as_chunks::<WIDTH>().0) {
        for (column, &value) in columns.iter_mut().zip(row) {
            column.0[lane] = value;
        }
    }
}

fn write_narrow<const WIDTH: usize>(columns: &[Lanes], rows: &mut [f64]) {
    let columns = &columns[..WIDTH];
    for (lane, row) in (0..LANES).zip(rows.as_chunks_mut::<WIDTH>().0) {
        *row = std::array::from_fn(|column| columns[column].0[lane]);
    }
}

fn read_wide(rows: &[f64], columns: &mut [Lanes]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx) = tiles::avx_for(rows, columns) {
        return tiles::read(avx, rows, columns);
    }
    for (lane, row) in (0..LANES).zip(rows.chunks_exact(columns.len())) {
        for (column, &value) in columns.iter_mut().zip(row) {
            column.0[lane] = value;
        }
    }
}

fn write_wide(columns: &[Lanes], rows: &mut [f64]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx) = tiles::avx_for(rows, columns) {
        return tiles::write(avx, columns, rows);
    }
    for (lane, row) in (0..LANES).zip(rows.chunks_exact_mut(columns.len())) {
        for (column, value) in columns.iter().zip(row) {
            *value = column.0[lane];
        }
    }
}

/// Full blocks of four columns or more, by shuffles that the compiler does not find. It halves the time.
#[cfg(target_arch = "x86_64")]
mod tiles {
    use std::arch::x86_64::__m256d;

    use pulp::x86::V3;

    use super::{LANES, Lanes};

    /// The doubles in a vector. A tile is that many rows of that many columns.
    const TILE: usize = 4;
    type Tile = [[f64; TILE]; TILE];

    /// `None` if the block is not full, or the CPU has no AVX2.
    pub fn avx_for(rows: &[f64], columns: &[Lanes]) -> Option<V3> {
        V3::try_new().filter(|_| rows.len() == LANES * columns.len())
    }

    pub fn read(avx: V3, rows: &[f64], columns: &mut [Lanes]) {
        with_avx(
            avx,
            #[inline(always)]
            || read_tiles(avx, rows, columns),
        );
    }

    pub fn write(avx: V3, columns: &[Lanes], rows: &mut [f64]) {
        with_avx(
            avx,
            #[inline(always)]
            || write_tiles(avx, columns, rows),
        );
    }

    /// Without the bound, the closure would be called through a shim that is not inlined, and so has no AVX.
    #[inline(always)]
    fn with_avx(avx: V3, work: impl FnOnce()) {
        avx.vectorize(work);
    }

    #[inline(always)]
    fn read_tiles(avx: V3, rows: &[f64], columns: &mut [Lanes]) {
        let width = columns.len();
        for (group, rows) in (0..LANES / TILE).zip(rows.chunks_exact(TILE * width)) {
            for first in first_columns(width) {
                let mut tile = Tile::default();
                for (row, values) in tile.iter_mut().enumerate() {
                    values.copy_from_slice(&rows[row * width + first..][..TILE]);
                }
                for (column, values) in columns[first..][..TILE]
                    .iter_mut()
                    .zip(transposed(avx, tile))
                {
                    column.0.as_chunks_mut().0[group] = values;
                }
            }
        }
    }

    #[inline(always)]
    fn write_tiles(avx: V3, columns: &[Lanes], rows: &mut [f64]) {
        let width = columns.len();
        for (group, rows) in (0..LANES / TILE).zip(rows.chunks_exact_mut(TILE * width)) {
            for first in first_columns(width) {
                let mut tile = Tile::default();
                for (column, values) in columns[first..][..TILE].iter().zip(&mut tile) {
                    *values = column.0.as_chunks().0[group];
                }
                for (row, values) in transposed(avx, tile).iter().enumerate() {
                    rows[row * width + first..][..TILE].copy_from_slice(values);
                }
            }
        }
    }

    /// Where each tile starts. The last overlaps the one before it, unless the width is a multiple of [`TILE`].
    #[inline(always)]
    fn first_columns(width: usize) -> impl Iterator<Item = usize> {
        (0..width.div_ceil(TILE)).map(move |tile| (tile * TILE).min(width - TILE))
    }

    #[inline(always)]
    fn transposed(V3 { avx, .. }: V3, tile: Tile) -> Tile {
        const LOW_HALVES: i32 = 0x20;
        const HIGH_HALVES: i32 = 0x31;
        let [a, b, c, d]: [__m256d; TILE] = pulp::cast(tile);
        let ab_even = avx._mm256_unpacklo_pd(a, b);
        let ab_odd = avx._mm256_unpackhi_pd(a, b);
        let cd_even = avx._mm256_unpacklo_pd(c, d);
        let cd_odd = avx._mm256_unpackhi_pd(c, d);
        pulp::cast([
            avx._mm256_permute2f128_pd::<LOW_HALVES>(ab_even, cd_even),
            avx._mm256_permute2f128_pd::<LOW_HALVES>(ab_odd, cd_odd),
            avx._mm256_permute2f128_pd::<HIGH_HALVES>(ab_even, cd_even),
            avx._mm256_permute2f128_pd::<HIGH_HALVES>(ab_odd, cd_odd),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_number_reaches_its_place_and_comes_back() {
        for width in 1..=13 {
            for count in [0, 1, LANES - 1, LANES] {
                let rows: Vec<f64> = (0..width * count).map(|index| index as f64).collect();
                let mut columns = vec![Lanes::ZERO; width];
                rows_to_lanes(&rows, &mut columns);
                for (index, &value) in rows.iter().enumerate() {
                    assert_eq!(columns[index % width].0[index / width], value);
                }
                let mut back = vec![f64::NAN; rows.len()];
                lanes_to_rows(&columns, &mut back);
                assert_eq!(back, rows);
            }
        }
    }
}
