//! The values of numbers and strings.

use num_traits::Zero;

use super::Literal;
use crate::graph::{Value, ones};
use crate::limits;

/// `base` is as written, such as `'sh`, or empty for a plain decimal number.
pub fn number(size: Option<&str>, base: &str, digits: &str) -> Result<Literal, String> {
    let too_wide = || format!("a number must have between 1 and {} bits", limits::WIDTH);
    let size = size.map(|size| {
        size.replace('_', "")
            .parse()
            .ok()
            .filter(|size| (1..=limits::WIDTH).contains(size))
            .ok_or_else(too_wide)
    });
    let size = size.transpose()?;
    let radix: u32 = match base.bytes().last().map(|letter| letter.to_ascii_lowercase()) {
        Some(b'b') => 2,
        Some(b'o') => 8,
        Some(b'h') => 16,
        _ => 10,
    };
    if digits.len() > limits::WIDTH as usize / radix.ilog2() as usize {
        return Err(too_wide());
    }
    let malformed = || format!("this is not a number in base {radix}");
    let mut literal = Literal { signed: base.len() != 2, sized: size.is_some(), ..Literal::default() };
    let mut written = 0;
    if let Ok(small) = u64::from_str_radix(digits, radix) {
        literal.value = small.into();
    } else {
        let digits: Vec<u8> = digits.bytes().filter(|&d| d != b'_').map(|d| d.to_ascii_lowercase()).collect();
        let radix = if radix == 10 && matches!(digits[..], [b'x' | b'z' | b'?']) { 2 } else { radix };
        let is_unknown = |digit: &u8| b"xz?".contains(digit);
        if radix == 10 && digits.iter().any(is_unknown) {
            return Err(malformed());
        }
        let known: Vec<u8> =
            digits.iter().map(|digit| if is_unknown(digit) { b'0' } else { *digit }).collect();
        literal.value = Value::parse_bytes(&known, radix).ok_or_else(malformed)?;
        let mask = |letters: &[u8]| {
            let places: Vec<u8> =
                digits.iter().map(|d| if letters.contains(d) { radix as u8 - 1 } else { 0 }).collect();
            Value::from_radix_be(&places, radix).unwrap_or_default()
        };
        (literal.x, literal.z) = (mask(b"x"), mask(b"z?"));
        written = digits.len() as u32 * radix.ilog2();
    }
    // A plain decimal number stays positive however large it is.
    let sign_bit = u64::from(base.is_empty() && literal.value.bits() >= 32);
    let needed = (literal.value.bits() + sign_bit).max(literal.x.bits()).max(literal.z.bits());
    literal.width = size.unwrap_or((needed as u32).max(32));
    if literal.width > limits::WIDTH {
        return Err(too_wide());
    }
    for mask in [&mut literal.x, &mut literal.z].into_iter().filter(|mask| !mask.is_zero()) {
        if mask.bit(u64::from(written) - 1) {
            *mask |= ones(literal.width) >> written << written;
        }
        *mask &= ones(literal.width);
    }
    if literal.value.bits() > u64::from(literal.width) {
        literal.value &= ones(literal.width);
    }
    Ok(literal)
}

/// Eight bits a character. `None` if that is too wide.
pub fn string(quoted: &str) -> Option<Literal> {
    let mut bytes = Vec::new();
    let mut rest = &quoted.as_bytes()[1..quoted.len() - 1];
    while !rest.is_empty() {
        let code = |from: usize, most: usize, radix: u32| {
            let digits = rest[from..].iter().take(most).map_while(|&digit| char::from(digit).to_digit(radix));
            digits.fold((Some(0u8), from), |(value, length), digit| {
                (value.map(|value| value.wrapping_mul(radix as u8).wrapping_add(digit as u8)), length + 1)
            })
        };
        let (byte, length) = match *rest {
            [b'\\', b'0'..=b'7', ..] => code(1, 3, 8),
            [b'\\', b'x', ..] => code(2, 2, 16),
            [b'\\', b'\r', b'\n', ..] => (None, 3),
            [b'\\', b'\n', ..] => (None, 2),
            [b'\\', letter, ..] => {
                let control = b"atnvf".iter().position(|&known| known == letter);
                (Some(control.map_or(letter, |position| [7, 9, 10, 11, 12][position])), 2)
            }
            _ => (Some(rest[0]), 1),
        };
        bytes.extend(byte);
        rest = &rest[length..];
    }
    let width = u32::try_from(8 * bytes.len().max(1)).ok().filter(|&width| width <= limits::WIDTH)?;
    Some(Literal { width, sized: true, value: Value::from_bytes_be(&bytes), ..Literal::default() })
}
