//! Defines the four phases of a device's power cycle.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    Standby,
    Warming,
    On,
    Cooling,
}

impl Phase {
    pub const ALL: [Self; 4] = [Self::Standby, Self::Warming, Self::On, Self::Cooling];

    /// The transition that a power command starts.
    pub fn toward(on: bool) -> Self {
        if on { Self::Warming } else { Self::Cooling }
    }

    /// Whether `power` shows ON in this phase, as it does from the start of the warm-up.
    pub fn is_powered(self) -> bool {
        matches!(self, Self::Warming | Self::On)
    }

    pub fn is_transition(self) -> bool {
        matches!(self, Self::Warming | Self::Cooling)
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Standby => "standby",
            Self::Warming => "warming",
            Self::On => "on",
            Self::Cooling => "cooling",
        }
    }
}
