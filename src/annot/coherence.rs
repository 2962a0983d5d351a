//! Binds the roles of a cache controller.

use super::Annotation;
use super::Binder;
use super::evaluate::Scope;
use super::schema::{CacheRole, Coherence};
use crate::diagnostic::Result;
use crate::graph::{Design, NodeId};

/// The events under `coherence`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Granted,
    Installed,
    Owned,
    Reads,
    Writes,
    Told,
    Supplied,
    Released,
    Invalidated,
}

/// A role on one port.
#[derive(Clone, Copy)]
pub struct CacheEvent {
    pub when: NodeId,
    pub addr: NodeId,
    pub slot: Option<NodeId>,
}

impl Role {
    /// In the order in which they count within a cycle.
    pub const ALL: [Role; 9] = [
        Role::Granted,
        Role::Installed,
        Role::Owned,
        Role::Reads,
        Role::Writes,
        Role::Told,
        Role::Supplied,
        Role::Released,
        Role::Invalidated,
    ];

    pub fn key(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn path(self) -> String {
        format!("coherence.{}", self.key())
    }
}

impl Coherence {
    pub fn role(&self, role: Role) -> Option<&CacheRole> {
        match role {
            Role::Granted => &self.granted,
            Role::Installed => &self.installed,
            Role::Owned => &self.owned,
            Role::Reads => &self.reads,
            Role::Writes => &self.writes,
            Role::Told => &self.told,
            Role::Supplied => &self.supplied,
            Role::Released => &self.released,
            Role::Invalidated => &self.invalidated,
        }
        .as_ref()
    }

    pub(super) fn validate(&self, annotation: &Annotation) -> Result<()> {
        for role in Role::ALL {
            match (role, self.role(role).map(|own| own.slot.is_some())) {
                (Role::Installed, Some(false)) => {
                    return Err(annotation.error(&role.path(), "`installed` needs `slot`"));
                }
                (Role::Installed, _) | (_, None | Some(false)) => {}
                _ => {
                    return Err(
                        annotation.error(&format!("{}.slot", role.path()), "only `installed` has a `slot`")
                    );
                }
            }
        }
        match self.assume.iter().position(|own| !own.by.is_empty()) {
            Some(position) => Err(annotation.error(
                &format!("coherence.assume.{position}.by"),
                "an assumption under `coherence` is always trusted",
            )),
            None => Ok(()),
        }
    }
}

impl<'a> Binder<'a> {
    /// Binds the annotation's `coherence` section to the cache's design.
    pub fn of_cache(
        design: &'a mut Design,
        annotation: &'a Annotation,
        section: &'a Coherence,
    ) -> Result<Binder<'a>> {
        let reset = section.reset.as_ref().unwrap_or(&annotation.schema.reset);
        let mut binder =
            Binder::with(design, annotation, "coherence.", reset.cycles, &section.define, &section.state)?;
        binder.count_ports("coherence.", &section.ports)?;
        Ok(binder)
    }

    /// A role, once for each port.
    pub fn cache_events(&mut self, role: Role, stated: &CacheRole) -> Result<Vec<CacheEvent>> {
        let [when_path, addr_path, slot_path] =
            ["when", "addr", "slot"].map(|key| format!("{}.{key}", role.path()));
        let (when, addr) = (self.parse(&when_path, &stated.when)?, self.parse(&addr_path, &stated.addr)?);
        let slot = stated.slot.as_ref().map(|slot| self.parse(&slot_path, slot)).transpose()?;
        let expressions: Vec<_> = [&when, &addr].into_iter().chain(&slot).collect();
        let scopes = self.each_port(&role.path(), &expressions, Scope::new())?;
        let bind = |scope: &Scope| {
            let address = self.bind(&addr_path, &addr, scope)?;
            Ok(CacheEvent {
                when: self.bind_flag(&when_path, &when, scope)?,
                addr: self.check_address(&addr_path, address)?,
                slot: slot.as_ref().map(|slot| self.bind(&slot_path, slot, scope)).transpose()?,
            })
        };
        scopes.iter().map(bind).collect()
    }
}
