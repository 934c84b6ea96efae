//! Passes a large value to the callback without a lock. The replaced value is sent back, to be
//! freed on another thread.

use rtrb::{Consumer, Producer, RingBuffer};

type Slot<T> = Option<Box<T>>;
const CAPACITY: usize = 4;

/// The callback's end.
pub struct SwapReceiver<T> {
    pub current: Slot<T>,
    incoming: Consumer<Slot<T>>,
    retired: Producer<Slot<T>>,
}

impl<T> SwapReceiver<T> {
    /// Takes the newest sent value. Returns whether `current` was replaced.
    pub fn update(&mut self) -> bool {
        let mut is_new = false;
        while !self.retired.is_full()
            && let Ok(new) = self.incoming.pop()
        {
            is_new = self
                .retired
                .push(std::mem::replace(&mut self.current, new))
                .is_ok();
        }
        is_new
    }
}

struct Rings<T> {
    incoming: Producer<Slot<T>>,
    retired: Consumer<Slot<T>>,
}

pub struct SwapSender<T> {
    rings: Option<Rings<T>>,
    /// A value not yet sent, because the ring was full or there was no receiver.
    pub pending: Option<Slot<T>>,
}

impl<T> Default for SwapSender<T> {
    fn default() -> Self {
        Self {
            rings: None,
            pending: None,
        }
    }
}

impl<T> SwapSender<T> {
    /// Creates the receiver for a new callback, which starts with no value.
    pub fn connect(&mut self) -> SwapReceiver<T> {
        let (spent, spent_out) = RingBuffer::new(CAPACITY);
        let (new_in, new) = RingBuffer::new(CAPACITY);
        *self = Self {
            rings: Some(Rings {
                incoming: new_in,
                retired: spent_out,
            }),
            pending: None,
        };
        SwapReceiver {
            current: None,
            incoming: new,
            retired: spent,
        }
    }

    pub fn send(&mut self, value: Option<T>) {
        self.pending = Some(value.map(Box::new));
        self.collect_garbage();
    }

    /// Frees the values that the receiver has replaced, and sends the pending one.
    pub fn collect_garbage(&mut self) {
        let Some(Rings {
            incoming: new,
            retired: spent,
        }) = &mut self.rings
        else {
            return;
        };
        while spent.pop().is_ok() {}
        self.pending
            .take_if(|_| !new.is_full())
            .into_iter()
            .for_each(|parcel| _ = new.push(parcel));
    }
}
