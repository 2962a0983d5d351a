//! The variables that this query's conflicts have involved, the most active first.

const ABSENT: u32 = u32::MAX;
const GROWTH: f32 = 1.0 / 0.92;
const RESCALE_AT: f32 = 1e30;

#[derive(Clone, Copy)]
struct Slot {
    activity: f32,
    position: u32,
    involved: bool,
}

pub struct Order {
    slots: Vec<Slot>,
    heap: Vec<u32>,
    involved: Vec<u32>,
    increment: f32,
}

impl Default for Order {
    fn default() -> Self {
        Order { slots: Vec::new(), heap: Vec::new(), involved: Vec::new(), increment: 1.0 }
    }
}

impl Order {
    pub fn grow(&mut self) {
        self.slots.push(Slot { activity: 0.0, position: ABSENT, involved: false });
    }

    /// Starts a query. Activities are kept.
    pub fn clear(&mut self) {
        self.heap.clear();
        for variable in self.involved.drain(..) {
            let slot = &mut self.slots[variable as usize];
            (slot.position, slot.involved) = (ABSENT, false);
        }
    }

    pub fn bump(&mut self, variable: usize) {
        let slot = &mut self.slots[variable];
        slot.activity += self.increment;
        if !std::mem::replace(&mut slot.involved, true) {
            self.involved.push(variable as u32);
        }
        if slot.position != ABSENT {
            let position = slot.position as usize;
            self.lift(position, variable as u32);
        }
    }

    pub fn decay(&mut self) {
        self.increment *= GROWTH;
        if self.increment > RESCALE_AT {
            self.slots.iter_mut().for_each(|slot| slot.activity /= RESCALE_AT);
            self.increment /= RESCALE_AT;
        }
    }

    /// Offers a variable again, once it has lost its value.
    #[inline]
    pub fn release(&mut self, variable: usize) {
        if self.slots[variable].involved && self.slots[variable].position == ABSENT {
            self.heap.push(variable as u32);
            self.lift(self.heap.len() - 1, variable as u32);
        }
    }

    pub fn pop(&mut self) -> Option<usize> {
        let last = self.heap.pop()?;
        let top = self.heap.first().copied().unwrap_or(last);
        if top != last {
            let mut position = 0;
            while let Some(&left) = self.heap.get(2 * position + 1) {
                let right = self.heap.get(2 * position + 2);
                let child =
                    2 * position + 1 + usize::from(right.is_some_and(|&right| self.beats(right, left)));
                if !self.beats(self.heap[child], last) {
                    break;
                }
                self.place(position, self.heap[child]);
                position = child;
            }
            self.place(position, last);
        }
        self.slots[top as usize].position = ABSENT;
        Some(top as usize)
    }

    fn beats(&self, a: u32, b: u32) -> bool {
        self.slots[a as usize].activity > self.slots[b as usize].activity
    }

    fn place(&mut self, position: usize, variable: u32) {
        self.heap[position] = variable;
        self.slots[variable as usize].position = position as u32;
    }

    fn lift(&mut self, mut position: usize, variable: u32) {
        while position > 0 && self.beats(variable, self.heap[(position - 1) / 2]) {
            self.place(position, self.heap[(position - 1) / 2]);
            position = (position - 1) / 2;
        }
        self.place(position, variable);
    }
}
