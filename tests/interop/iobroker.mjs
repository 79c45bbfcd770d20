// Runs the broker of ioBroker's MQTT adapter on loopback: node iobroker.mjs PORT [SETTINGS_AS_JSON]
//
// The adapter expects ioBroker's controller, for which this has an object store in memory.
import { createRequire } from "node:module";

const require = createRequire(import.meta.url);
const [port, settings = "{}"] = process.argv.slice(2);
const defaults = require("iobroker.mqtt/io-package.json").native;
const namespace = "mqtt.0";
const objects = new Map();

const absolute = (id) => (id.startsWith(`${namespace}.`) ? id : `${namespace}.${id}`);
const read = async (id) => objects.get(absolute(id)) ?? null;
const write = async (id, object) => void objects.set(absolute(id), { ...object, _id: absolute(id) });
const ignore = async () => ({});

const controller = {
  namespace,
  config: { ...defaults, type: "server", bind: "127.0.0.1", port: Number(port), ...JSON.parse(settings) },
  log: { debug: ignore, info: ignore, warn: console.log, error: console.log },
  extendObject: ignore,
  getStatesAsync: ignore,
  setState: ignore,
  setStateAsync: ignore,
  setForeignStateAsync: ignore,
};
for (const scope of ["Object", "ForeignObject"]) {
  controller[`get${scope}Async`] = read;
  controller[`set${scope}Async`] = write;
  controller[`get${scope}`] = (id, done) => read(id).then((object) => done(null, object));
  controller[`set${scope}`] = (id, object, done) => write(id, object).then(done);
}

require("iobroker.mqtt/lib/server.js")(controller, {});
