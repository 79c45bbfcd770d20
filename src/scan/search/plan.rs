//! Decides which addresses a search covers.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use if_addrs::IfAddr;
use ipnet::Ipv4Net;

const MAX_ADDRESSES: u64 = 4096;

#[derive(Debug)]
pub struct SearchPlan {
    networks: Vec<Ipv4Net>,
    /// This machine's networks that are not searched because they would exceed `MAX_ADDRESSES`.
    left_out: Vec<Ipv4Net>,
    addresses: BTreeSet<Ipv4Addr>,
    broadcasts: BTreeSet<Ipv4Addr>,
}

impl SearchPlan {
    /// Plans a search of the `given` networks or, if there are none, of the private ones among this
    /// machine's `own`.
    pub fn new(given: &[Ipv4Net], own: &[Ipv4Net]) -> Result<Self, String> {
        let (networks, left_out) = if given.is_empty() {
            choose_default_networks(own)?
        } else {
            (given.to_vec(), Vec::new())
        };
        let count = address_count(&networks);
        if count > MAX_ADDRESSES {
            return Err(format!(
                "That is {count} addresses. {} Search a smaller network at a time, such as {}.",
                limit_explanation(),
                example_subnet(networks[0])
            ));
        }
        let networks: BTreeSet<Ipv4Net> = networks.iter().map(Ipv4Net::trunc).collect();
        let is_searched = |own: &&Ipv4Net| {
            has_neighbours(**own) && networks.iter().any(|it| it.contains(*own) || own.contains(it))
        };
        Ok(Self {
            addresses: networks.iter().flat_map(Ipv4Net::hosts).collect(),
            broadcasts: own.iter().filter(is_searched).map(Ipv4Net::broadcast).collect(),
            networks: networks.into_iter().collect(),
            left_out,
        })
    }

    pub fn networks(&self) -> &[Ipv4Net] {
        &self.networks
    }

    pub fn addresses(&self) -> &BTreeSet<Ipv4Addr> {
        &self.addresses
    }

    /// The broadcast addresses to use. They cover only this machine's own networks, since a
    /// broadcast does not cross a router.
    pub fn broadcasts(&self) -> &BTreeSet<Ipv4Addr> {
        &self.broadcasts
    }

    /// A message for the user about each network that was too large to include.
    pub fn omissions(&self) -> impl Iterator<Item = String> {
        self.left_out.iter().copied().map(omission)
    }
}

/// Parses a network in CIDR form, or a single address. An error is worded to follow the input.
pub fn parse_network(text: &str) -> Result<Ipv4Net, String> {
    let network = text.parse().or_else(|_| text.parse::<Ipv4Addr>().map(Ipv4Net::from));
    let network = network.map_err(|_| "is not an IPv4 network. Write it like 192.168.1.0/24")?;
    let address = network.addr();
    let is_unusable = address.is_multicast() || address.is_broadcast() || address.octets()[0] == 0;
    if is_unusable {
        return Err("has no devices in it. Give a network like 192.168.1.0/24".to_owned());
    }
    Ok(network)
}

/// The networks of this machine's interfaces. Each keeps the interface's address as its host part.
pub fn own_networks() -> Vec<Ipv4Net> {
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default().into_iter();
    let usable = interfaces.filter(|it| it.is_oper_up() && !is_container_bridge(&it.name));
    usable
        .filter_map(|interface| match interface.addr {
            IfAddr::V4(own) => Ipv4Net::new(own.ip, own.prefixlen).ok(),
            IfAddr::V6(_) => None,
        })
        .collect()
}

/// Whether the interface is internal to Docker or Home Assistant, and so has no projectors.
fn is_container_bridge(interface: &str) -> bool {
    let is_docker_id = |id: &str| id.len() == 12 && id.bytes().all(|it| it.is_ascii_hexdigit());
    ["docker0", "hassio"].contains(&interface)
        || interface.strip_prefix("br-").is_some_and(is_docker_id)
}

/// Splits this machine's private networks into those to search and those left out. Takes the
/// smallest first, as far as `MAX_ADDRESSES` allows.
fn choose_default_networks(own: &[Ipv4Net]) -> Result<(Vec<Ipv4Net>, Vec<Ipv4Net>), String> {
    let mut private: Vec<Ipv4Net> =
        own.iter().copied().filter(|it| it.addr().is_private() && has_neighbours(*it)).collect();
    private.sort_by_key(|it| std::cmp::Reverse(it.prefix_len()));
    let fitting =
        (1..=private.len()).take_while(|n| address_count(&private[..*n]) <= MAX_ADDRESSES);
    let left_out = private.split_off(fitting.count());
    match (&private[..], &left_out[..]) {
        ([], []) => Err("This machine is on no private IPv4 network. Name the network to search, \
                         like 192.168.1.0/24."
            .to_owned()),
        ([], [smallest, ..]) => Err(omission(*smallest)),
        _ => Ok((private, left_out)),
    }
}

fn has_neighbours(network: Ipv4Net) -> bool {
    network.prefix_len() < 31
}

fn address_count(networks: &[Ipv4Net]) -> u64 {
    Ipv4Net::aggregate(&networks.to_vec()).iter().map(|it| 1 << (32 - it.prefix_len())).sum()
}

fn omission(network: Ipv4Net) -> String {
    format!(
        "This machine's network {} is not searched. {} Name a part of it, such as {}.",
        network.trunc(),
        limit_explanation(),
        example_subnet(network)
    )
}

fn limit_explanation() -> String {
    format!(
        "A search covers {MAX_ADDRESSES} addresses at most, since more would take many minutes \
         and look like an attack."
    )
}

/// The /24 around the network's address, to suggest in place of a network that is too large.
fn example_subnet(network: Ipv4Net) -> Ipv4Net {
    Ipv4Net::new_assert(network.addr(), 24).trunc()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(given: &str, own: &str) -> Result<SearchPlan, String> {
        let list = |text: &str| -> Vec<_> {
            text.split_whitespace().map(|it| parse_network(it).unwrap()).collect()
        };
        SearchPlan::new(&list(given), &list(own))
    }

    fn texts<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
        items.into_iter().map(|it| it.to_string()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn the_default_plan_covers_the_private_networks_that_fit_and_names_the_others() {
        let own = "127.0.0.1/8 203.0.113.9/24 10.1.2.3/16 192.168.1.7/24 192.168.1.8/24 \
                   10.8.0.2/32 169.254.1.1/24 172.16.0.9/28";
        let plan = plan("", own).unwrap();
        assert_eq!(texts(plan.networks()), "172.16.0.0/28 192.168.1.0/24");
        assert_eq!(plan.addresses().len(), 14 + 254);
        assert_eq!(texts(plan.broadcasts()), "172.16.0.15 192.168.1.255");
        let omissions = texts(plan.omissions());
        assert!(omissions.contains("10.1.0.0/16 is not") && omissions.contains("as 10.1.2.0/24"));
    }

    #[test]
    fn more_than_4096_addresses_are_refused_and_an_address_given_twice_counts_once() {
        assert_eq!(plan("10.0.0.0/20 10.0.3.9/24 10.0.0.1", "").unwrap().addresses().len(), 4094);
        for (given, own) in
            [("10.0.0.0/20 10.1.0.1", ""), ("10.0.0.0/0", ""), ("", "10.0.0.1/19 127.0.0.1/8")]
        {
            assert!(plan(given, own).unwrap_err().contains("4096 addresses at most"), "{given}");
        }
        assert!(plan("", "127.0.0.1/8").unwrap_err().contains("no private"));
    }

    #[test]
    fn a_broadcast_goes_only_to_this_machines_networks_that_are_searched() {
        let own = "10.1.2.3/16 192.168.1.7/24";
        assert_eq!(texts(plan("10.1.9.0/24", own).unwrap().broadcasts()), "10.1.255.255");
        assert_eq!(texts(plan("192.168.0.0/22", own).unwrap().broadcasts()), "192.168.1.255");
        assert_eq!(texts(plan("192.168.2.0/24", own).unwrap().broadcasts()), "");
    }

    #[test]
    fn text_that_is_not_a_usable_ipv4_network_is_refused() {
        for text in ["", "hall", "10.0.0.0/33", "10.0.0", "fd00::/120", "224.0.0.0/24", "0.0.0.0"] {
            assert!(parse_network(text).unwrap_err().contains("192.168.1.0/24"), "{text}");
        }
    }
}
