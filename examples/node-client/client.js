// Route a load, report its tip, read the inventory and open a stream, from policy.proto alone.
// Usage: node client.js [HOST:PORT]. OREROUTE_TOKEN holds the token, if the service wants one.
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import grpc from "@grpc/grpc-js";
import loader from "@grpc/proto-loader";

const proto = process.env.OREROUTE_PROTO
  ?? fileURLToPath(new URL("../../protos/policy_service/v1/policy.proto", import.meta.url));
const { PolicyService } = grpc.loadPackageDefinition(
  loader.loadSync(proto, { defaults: true, oneofs: true }),
).policy_service.v1;

const direct = { "grpc.enable_http_proxy": 0 }; // or http_proxy would take even the calls to this machine
const client = new PolicyService(process.argv[2] ?? "127.0.0.1:50051", grpc.credentials.createInsecure(), direct);
// While the service restarts, a call waits for it until its deadline.
const metadata = new grpc.Metadata({ waitForReady: true });
if (process.env.OREROUTE_TOKEN) metadata.set("authorization", `Bearer ${process.env.OREROUTE_TOKEN}`);
const within = (seconds) => ({ deadline: Date.now() + 1000 * seconds });
const call = (method, request) => promisify(client[method]).call(client, request, metadata, within(5));

// A block of the demo's laterite mine. With an id of our own, asking twice is safe.
const block = (more) => ({
  requestId: randomUUID(),
  blockId: "B-1042",
  period: 2,
  values: { tonnes: 540, ni: 1.9, fe: 14, sio2: 38, mgo: 23 },
  labels: { rock: "SAP" },
  loadTonnes: 92,
  ...more,
});

try {
  const policy = await call("getPolicy", {});
  console.log(`policy ${policy.name}, version ${policy.version}`);

  // Without a calendar, a survey that gives only the period moves the inventory on to it.
  await call("reportSurvey", { requestId: randomUUID(), period: 2 });

  const answer = await call("assign", block());
  console.log(`${answer.material} goes to ${answer.destination}, recorded ${answer.recorded}`);

  const tip = await call("reportTip", { requestId: answer.requestId, destination: answer.destination });
  console.log(`tipped at ${tip.told}, mistipped ${tip.mistipped}`);

  const inventory = await call("getInventory", {});
  const { values } = inventory.stocks.find((stock) => stock.location === answer.destination);
  console.log(`${answer.destination} now has ${values.tonnes} t. Steering ${inventory.steering}: ${inventory.reason}`);

  const { decisions } = await call("listDecisions", { blockId: "B-1042", pageSize: 1 });
  console.log(`the ledger's latest load of B-1042 weighs ${decisions[0].tonnes} t`);

  // Only asking. With serve --blocks, a blockId would do in place of the values.
  const asked = await call("assign", block({ dryRun: true }));
  for (const [name, worth] of Object.entries(asked.worth)) console.log(`  worth ${worth.toFixed(2)} a tonne at ${name}`);
  for (const warning of asked.warnings) console.log(`warning: ${warning}`);

  const stream = client.assignStream(metadata, within(5));
  stream.write({ block: block({ closed: [answer.destination] }) });
  stream.write({ block: block({ values: {} }) });
  stream.end();
  for await (const { outcome, assignment, error } of stream) {
    console.log(
      outcome === "error"
        ? `refused with ${error.status}: ${error.message}`
        : `with ${answer.destination} closed it goes to ${assignment.destination}`,
    );
  }
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  client.close();
}
