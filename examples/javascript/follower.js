// A follower that speaks docs/protocol.md. It prints each commit as a line of JSON.
import { randomUUID } from "node:crypto";
import { decode, encode } from "@msgpack/msgpack";
import { Dealer } from "zeromq";
import { Spending } from "./budgets.js";
import { readCompany } from "./company.js";
import { readSigningKeys, standing } from "./receipts.js";

const VERSION = 1;
const JOIN_EVERY = 2_000; // milliseconds
const SILENCE = 10_000;
const LINGER = 1_000;

class Follower {
  instance = randomUUID();
  lastHeard = performance.now();
  negotiation = null;
  commits = 0;
  spending = null;
  name = null;
  receipt = null; // the latest good one
  held = new Map(); // each commit's content, by its number

  constructor(company, signingKeys) {
    this.company = company;
    this.signingKeys = signingKeys;
  }

  /** Take part until the market closes. */
  async run() {
    for (let attempt = 0; ; attempt++) {
      this.socket = connect(this.company);
      try {
        if (await this.converse(attempt)) return;
      } finally {
        this.socket.close();
      }
      console.error("the leader is silent; joining again");
    }
  }

  /** Use one socket: true if the market closed, false if the leader fell silent. */
  async converse(attempt) {
    const { maxBlocks, blocks, budgets, patience } = this.company;
    const opened = performance.now();
    let nextJoin = opened;
    while (performance.now() - Math.max(opened, this.lastHeard) < SILENCE) {
      if (performance.now() >= nextJoin) {
        const terms = { max_blocks: maxBlocks, blocks, budgets, receipt: this.receipt };
        await this.send("join", { instance: this.instance, attempt, ...terms });
        nextJoin = performance.now() + JOIN_EVERY;
      }
      const frames = await this.socket.receive().catch(ignoreTimeout);
      if (frames) {
        this.lastHeard = performance.now();
        const message = decode(frames[0]);
        await this.handle(message);
        if (message.type === "welcome") nextJoin = Infinity;
        if (message.type === "close") return true;
      } else if (performance.now() - this.lastHeard > patience * 1000) {
        throw new Error(`no word from the leader for ${patience} s; check its address and the keys`);
      }
    }
    return false;
  }

  async handle(message) {
    const { type, version, negotiation, request } = message;
    if (type === "refusal") throw new Error(`refused: ${JSON.stringify(message.reason)}`);
    if (version !== VERSION) return;
    if (negotiation && negotiation !== this.negotiation) this.begin(negotiation);
    switch (type) {
      case "welcome":
        this.name = message.company;
        return console.error(`joined as ${JSON.stringify(message.company)}`);
      case "notice":
        return console.error(`notice: ${JSON.stringify(message.text)}`);
      case "ping":
        return this.send("pong", { number: message.number });
      case "quote":
        return this.send("reply", { negotiation, request, ...this.quoted(message) });
      case "offer":
        return this.consider(message);
      case "commit":
        if (this.name === null) return; // its receipt needs the welcome; it will come again
        this.store(message);
        return this.send("ack", { negotiation, number: this.commits });
      case "close":
        this.socket.linger = LINGER; // so that the bye leaves before the process does
        return this.send("bye", { negotiation });
    }
  }

  begin(negotiation) {
    this.negotiation = negotiation;
    this.commits = 0;
    this.held.clear();
    this.spending = new Spending(this.company.budgets);
  }

  times({ blocks, densities, prices, seconds = [] }) {
    return blocks.map((block, j) =>
      prices[j].map((price) => this.company.time(block, densities[j], price, seconds[j] ?? 0)),
    );
  }

  quoted(quote) {
    const jumps = quote.blocks.map((block, j) => this.company.jumps(block, quote.densities[j]));
    return { times: this.times(quote), jumps: jumps.some((row) => row.length > 0) ? jumps : [] };
  }

  /** Accept an offer only if it keeps every budget, on top of all earlier batches. */
  async consider(offer) {
    const { negotiation, request, batch, prices, number = 0 } = offer;
    const { budget, daily_budget: daily } = this.company.budgets;
    const lacksCommits = this.commits < number - 1;
    if (lacksCommits && (budget ?? daily) !== undefined) return; // the offer will come again
    const times = this.times(offer);
    const purchases = times.map(([time], j) => ({ price: prices[j][0], time }));
    const exceeded = this.spending.exceeded(batch, purchases);
    if (exceeded) {
      const reason = `the offer would exceed its ${exceeded}`;
      return this.send("decline", { negotiation, request, reason });
    }
    this.spending.accept(batch, purchases);
    return this.send("reply", { negotiation, request, times });
  }

  /** Keep a commit only if it is the next one; the leader sends again what we lack. */
  store(commit) {
    const { negotiation, number, batch, bookings, receipt } = commit;
    const content = JSON.stringify([batch, bookings]);
    if (!commit.settled && (this.held.get(number) ?? content) !== content) {
      throw new Error(`the leader's commit ${number} differs from the one that it sent before`);
    }
    if (number !== this.commits + 1) return;
    const checked = standing(commit, this.name, this.signingKeys);
    if (checked === "bad") console.error(`BAD RECEIPT: commit ${number} proves nothing`);
    if (checked === "signed" || checked === "unchecked") this.receipt = receipt;
    const proof = receipt && { log_hash: hex(receipt.log_hash), signature: hex(receipt.signature) };
    console.log(JSON.stringify({ negotiation, number, batch, bookings, receipt: checked, ...proof }));
    this.held.set(number, content);
    this.spending.book(batch, bookings);
    this.commits = number;
  }

  /** A message that cannot be queued is lost, which the protocol allows. */
  send(type, fields) {
    return this.socket.send(encode({ type, version: VERSION, ...fields })).catch(ignoreTimeout);
  }
}

function connect({ leader, leaderKey, publicKey, secretKey }) {
  const socket = new Dealer({
    curveServerKey: leaderKey,
    curvePublicKey: publicKey,
    curveSecretKey: secretKey,
    ipv6: leader.includes("["),
    maxMessageSize: 17 * 2 ** 20, // the largest message, and room for CURVE's framing
    receiveTimeout: 250,
    sendTimeout: 0,
    linger: 0,
  });
  socket.connect(leader);
  return socket;
}

function hex(bytes) {
  return Buffer.from(bytes).toString("hex");
}

function ignoreTimeout(error) {
  if (error.code !== "EAGAIN") throw error;
}

let company;
try {
  if (process.argv.length !== 3) throw new Error("usage: node follower.js SITE/companies/NAME");
  const signingKeys = readSigningKeys(process.argv[2]);
  company = readCompany(process.argv[2]);
  await new Follower(company, signingKeys).run();
} catch (error) {
  console.error(error.message);
  process.exitCode = company ? 3 : 2;
}
