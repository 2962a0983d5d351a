//! The positions of a program that are due to be evaluated, lowest first.

const BITS: usize = u64::BITS as usize;

pub struct Agenda {
    due: Vec<u64>,
    /// A bit for each word of `due` that is not zero.
    occupied: Vec<u64>,
    /// No word of `occupied` before this one is in use.
    first: usize,
}

impl Agenda {
    pub fn new(positions: usize) -> Agenda {
        let words = positions.div_ceil(BITS);
        Agenda { due: vec![0; words], occupied: vec![0; words.div_ceil(BITS)], first: 0 }
    }

    #[inline]
    pub fn push(&mut self, position: u32) {
        let word = position as usize / BITS;
        self.due[word] |= 1 << (position as usize % BITS);
        self.occupied[word / BITS] |= 1 << (word % BITS);
        self.first = self.first.min(word / BITS);
    }

    #[inline]
    pub fn pop(&mut self) -> Option<u32> {
        while *self.occupied.get(self.first)? == 0 {
            self.first += 1;
        }
        let occupied = &mut self.occupied[self.first];
        let word = self.first * BITS + occupied.trailing_zeros() as usize;
        let due = &mut self.due[word];
        let position = word * BITS + due.trailing_zeros() as usize;
        *due &= *due - 1;
        if *due == 0 {
            *occupied &= *occupied - 1;
        }
        Some(position as u32)
    }

    pub fn clear(&mut self) {
        while self.pop().is_some() {}
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn it_is_an_ordered_set() {
        const POSITIONS: u32 = 10_000;
        let (mut agenda, mut set) = (Agenda::new(POSITIONS as usize), BTreeSet::new());
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            for _ in 0..random.u32(..100) {
                let position = random.u32(..POSITIONS);
                agenda.push(position);
                set.insert(position);
            }
            for _ in 0..random.u32(..100) {
                assert_eq!(agenda.pop(), set.pop_first());
            }
        }
    }
}
