//! The progress of `get` requests. Those that come together are served together.

#[derive(Debug, Default)]
pub struct Refresh {
    is_requested: bool,
    is_under_way: bool,
    served: u64,
}

impl Refresh {
    pub fn served(&self) -> u64 {
        self.served
    }

    /// Returns whether it can start at once.
    pub fn request(&mut self) -> bool {
        self.is_requested = true;
        !self.is_under_way
    }

    /// Returns whether one was waiting, and is now under way.
    pub fn start(&mut self) -> bool {
        let starts = self.is_requested && !self.is_under_way;
        if starts {
            (self.is_requested, self.is_under_way) = (false, true);
        }
        starts
    }

    /// Nothing is left to read for it. Returns whether another has been waiting for that.
    pub fn finish(&mut self) -> bool {
        let was_under_way = std::mem::take(&mut self.is_under_way);
        self.served += u64::from(was_under_way);
        was_under_way && self.is_requested
    }

    /// The device cannot be read, so what is known already has to serve.
    pub fn cut_short(&mut self) {
        self.served += u64::from(self.is_requested || self.is_under_way);
        (self.is_requested, self.is_under_way) = (false, false);
    }
}
