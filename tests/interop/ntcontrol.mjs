// Sends commands with the client ntcontrol-connection, and prints the replies as JSON.
// Arguments: the port on loopback, the user name, the password, and the commands.

import { once } from "node:events";

import { Client, CommandType } from "ntcontrol-connection";

const [port, user, password, ...commands] = process.argv.slice(2);
const client = new Client("127.0.0.1", Number(port), user, password);
client.connect();
await once(client, Client.Events.CONNECT);
const replies = [];
for (const command of commands)
  replies.push(await client.sendCommand(command, CommandType.Ascii).catch((error) => `refused: ${error.message}`));
console.log(JSON.stringify(replies));
client.destroy();
process.exit(0);
