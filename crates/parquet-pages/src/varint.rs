//! ULEB128 numbers, and their zigzag form for signed ones.

pub fn write(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub fn read(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

pub fn write_signed(out: &mut Vec<u8>, number: i32) {
    write(out, u64::from(((number << 1) ^ (number >> 31)) as u32));
}

pub fn read_signed(bytes: &mut &[u8]) -> Option<i32> {
    let zigzag = read(bytes)?;
    i32::try_from((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64)).ok()
}
