// What the bridge and the page say to each other. A test holds these to what the bridge really sends.

export type Value = string | number | null;

/** A device's config keys. */
export type ConfigEntry = Record<string, unknown>;

/** A device or a group, as the overview needs it. */
export interface Summary {
  id: string;
  name: string;
  driver: string | null;
  /** The ids of a group's members. */
  members: string[] | null;
  online: boolean | null;
  takesPowerOffline: boolean;
  trouble: string | null;
  /** The device was added on the page, and so can be changed there. */
  editable: boolean;
  state: Record<string, Value>;
}

export interface Property {
  key: string;
  name: string;
  type: "switch" | "choice" | "number" | "text" | "button";
  place: "everyday" | "configuration" | "diagnostic";
  readable: boolean;
  writable: boolean;
  hasValue: boolean;
  rare: boolean;
  dangerous: boolean;
  options: string[] | null;
  standard_names?: Record<string, string>;
  min: number | null;
  max: number | null;
  step: number | null;
  unit: string | null;
}

/** The optional fields are those that a group lacks. */
export interface Detail extends Summary {
  properties: Property[];
  inputs: { name: string; label: string }[];
  entry: ConfigEntry | null;
  address?: string;
  /** The `inputs` of its config, or of the defaults. */
  labels?: Record<string, string>;
  /** As they are in effect, whether from its entry or from the defaults. */
  flags?: Record<string, boolean>;
  isMisplaced?: boolean;
  takesPassword?: boolean;
  hasPassword?: boolean;
}

export type Status = "queued" | "ok" | "rejected" | "failed" | "superseded" | "expired";

export interface Result {
  at: number;
  property: string | null;
  value: unknown;
  status: Status;
  error: string | null;
  transaction: unknown;
  reply?: string;
}

/** What has become of a press so far. */
export interface PressState {
  status: Status | "received" | "unknown";
  error: string | null;
}

export interface Transfer {
  at: number;
  sent: boolean;
  text: string;
}

export interface Target {
  address: string;
  driver: string;
  password: string;
  unit_id?: number;
}

export interface TestOutcome {
  answers: boolean;
  entry: ConfigEntry | null;
  trouble: string | null;
  checklist: string[];
  wants_password?: boolean;
  title?: string;
  /** The id of the device that has this address already. */
  occupant?: string;
}

/** `fields` are the config keys that are to blame. */
export interface Refusal {
  error: string;
  fields: string[];
}

export interface Bridge {
  /** Why MQTT is down. */
  trouble: string | null;
  /** Why the bridge stands by. */
  refusal: string | null;
  editable: boolean;
}

/** The messages of the socket, by name. */
export interface Events {
  /** The bridge's time, once a second. */
  clock: number;
  broker: Bridge;
  fleet: Summary[];
  summary: Summary;
  /** The id of the device that the next four are about. */
  watching: string | null;
  device: Detail;
  result: Result;
  wire: Transfer;
  removed: Record<string, never>;
  press: { id: number; fate: PressState };
  trying: { id: number; what: string };
  tested: { id: number } & ({ outcome: TestOutcome } | Refusal);
}

export type Request =
  | { watch: string | null }
  | { press: { id: number; clock: number; device: string; property: string; value: Value } }
  | { test: { id: number; target: Target } }
  | { cancel: number };

export interface Session {
  key: string;
  /** Changes when the bridge restarts. */
  run: number;
  isFull: boolean;
  drivers: string[];
}

export interface FoundUnit {
  host: string;
  driver: string;
  other_drivers: string[];
  title: string;
  model: string | null;
  name: string | null;
  wants_password: boolean;
  trouble: string | null;
  added_as: string | null;
}

export interface Search {
  running: boolean;
  networks: string[];
  omissions: string[];
  total: number;
  visited: number;
  found: FoundUnit[];
  silent: string[];
  elsewhere: string[];
}

export type SearchStatus =
  { enabled: false } | { enabled: true; drivers: string[]; serial_ports: string[]; search: Search | null };

export interface Transcript {
  format: number;
  driver: string;
  baud: number | null;
  shortfall?: string;
  exchanges: { request: string; reply: string }[];
}

/** The answers of the routes that the page asks. */
export interface Answers {
  "GET api/search": SearchStatus;
  "POST api/search": SearchStatus;
  "POST api/id": { id: string };
  "POST api/devices": ConfigEntry;
  "PATCH api/devices/{id}": ConfigEntry;
  "DELETE api/devices/{id}": null;
  "POST api/devices/{id}/get": null;
  "POST api/devices/{id}/transcript": Transcript;
}
