// Reads, writes and relinquishes with an independent stack: node peer.cjs DEVICE OWN_PORT
const { default: Client, ApplicationTag, ObjectType, PropertyIdentifier } = require("@bacnet-js/client");

const [address, port] = process.argv.slice(2);
const client = new Client({ interface: "127.0.0.1", broadcastAddress: "127.0.0.1", port: Number(port) });
const room = { type: ObjectType.ANALOG_INPUT, instance: 101 };
const setpoint = { type: ObjectType.ANALOG_VALUE, instance: 101 };

const read = async (object, property = PropertyIdentifier.PRESENT_VALUE) =>
  (await client.readProperty({ address }, object, property)).values.map(({ value }) => value);
const write = (object, value, priority) => client.writeProperty({ address }, object, PropertyIdentifier.PRESENT_VALUE,
  [{ type: value === null ? ApplicationTag.NULL : ApplicationTag.REAL, value }], { priority });
const isRefused = (attempt) => attempt.then(() => false, (error) => !/timeout/i.test(error.message));

async function main() {
  const seen = { name: await read(room, PropertyIdentifier.OBJECT_NAME), room: await read(room) };
  seen.setpoints = await read(setpoint);
  for (const [value, priority] of [[22.5, 10], [19, 8], [null, 8], [null, 10]]) {
    await write(setpoint, value, priority);
    seen.setpoints.push(...await read(setpoint));
  }
  seen.refused = [await isRefused(write(room, 5, 10)), await isRefused(write(setpoint, 99, 10))];
  console.log(JSON.stringify(seen));
}

main().finally(() => client.close());
