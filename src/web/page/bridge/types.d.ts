// Declares the messages between the bridge and the page. A test checks these types against what the bridge sends.

export type Value = string | number | null;

/** A device's config keys. */
export type ConfigEntry = Record<string, unknown>;

/** A device or a group, as the overview needs it. */
export interface Summary {
  id: string;
  name: string;
  area: string | null;
  address: string | null;
  driver: string | null;
  /** The ids of a group's members. */
  members: string[] | null;
  /** The ids that a group lists, and that are no devices yet. */
  missing: string[];
  online: boolean | null;
  takesPowerOffline: boolean;
  trouble: string | null;
  /** When the bridge found the device offline, in Unix milliseconds. */
  offlineSince: number | null;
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

/** The full state of a device or group. A group lacks the optional fields. */
export interface Detail extends Summary {
  properties: Property[];
  inputs: { name: string; label: string }[];
  entry: ConfigEntry | null;
  /** The input labels from `inputs` in the device's config, or in the defaults. */
  labels?: Record<string, string>;
  /** The effective boolean settings, whether from the device's entry or from the defaults. */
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

/** The latest state of a press. */
export interface PressState {
  status: Status | "received" | "unknown";
  error: string | null;
  reply?: string;
}

export interface Transfer {
  at: number;
  sent: boolean;
  text: string;
}

export interface Target {
  address: string;
  driver: string;
  username?: string;
  password: string;
  unit_id?: number;
  /** The id of the device whose place the unit is to take. */
  replaces?: string;
}

export interface TestOutcome {
  answers: boolean;
  entry: ConfigEntry | null;
  trouble: string | null;
  checklist: string[];
  wants_password?: boolean;
  /** The driver whose login was refused. */
  locked_driver?: string | null;
  title?: string;
  /** The id of the configured device that already uses this address. */
  occupant?: string;
}

/** An error response. `fields` are the config keys that caused it. */
export interface Refusal {
  error: string;
  fields: string[];
}

export interface Bridge {
  /** Why MQTT is down, or `null` if it is up. */
  trouble: string | null;
  /** Why this bridge is standing by and refuses commands, or `null` if it is not. */
  refusal: string | null;
  /** What to do about devices that were lost with their file. */
  notice: string | null;
  editable: boolean;
  /** The user has the read token. */
  readOnly: boolean;
}

/** The events that the bridge sends over the WebSocket, by name. */
export interface Events {
  /** The heartbeat: the bridge's time in Unix milliseconds, sent once a second. */
  clock: number;
  broker: Bridge;
  fleet: Summary[];
  summary: Summary;
  /** The id of the device that later `device`, `result`, `wire` and `removed` events are about. */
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
  /** An id that changes when the bridge restarts. */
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
  /** The id of the device that has this unit's serial number or MAC address. */
  known_as: string | null;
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

export interface HistoryEvent {
  time: string;
  device: string;
  /** `null` if the bridge has no device of that id. */
  name: string | null;
  kind: "fault" | "power" | "availability" | "unit" | "edit" | "command";
  text: string;
  source: string | null;
  alarm: boolean;
}

export interface ImportRow {
  line: number;
  fate: "add" | "change" | "same" | "skip" | "bad";
  id: string | null;
  name: string | null;
  area: string | null;
  address: string | null;
  driver: string | null;
  /** The name, area and address that the row's device has now. */
  was: string | null;
  changes: string[];
  notes: string[];
}

export interface ImportReport {
  rows: ImportRow[];
  /** The headings of the columns that were not read. */
  ignored: string[];
}

/** The response body of each HTTP route that the page calls. */
export interface Answers {
  "GET api/search": SearchStatus;
  "POST api/search": SearchStatus;
  "POST api/id": { id: string };
  "POST api/devices": ConfigEntry;
  "PUT api/devices/{id}": ConfigEntry;
  "PATCH api/devices/{id}": ConfigEntry;
  "DELETE api/devices/{id}": null;
  "POST api/devices/{id}/get": null;
  "POST api/devices/{id}/transcript": Transcript;
  "POST api/groups": ConfigEntry;
  "PUT api/groups/{id}": ConfigEntry;
  "DELETE api/groups/{id}": null;
  "GET api/history": HistoryEvent[];
  "GET api/media-players": { yaml: string };
  "GET api/backup": { format: number; devices: ConfigEntry[]; groups?: ConfigEntry[] };
  "PUT api/backup": null;
  "POST api/import": ImportReport;
}
