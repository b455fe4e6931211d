// A company's folder (docs/deployment.md) and its demand (docs/protocol.md).
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { parse as parseCsv } from "csv-parse/sync";
import { parse as parseToml } from "smol-toml";
import { BUDGETS } from "./budgets.js";

const CURVES = new Map([
  ["exponential", (width, choke, price) => width * Math.log(choke / price)],
  ["log", (width, choke, price) => width * (choke / price - 1)],
  ["quadratic", (width, choke, price) => width * (1 - price / (2 * choke))],
  ["flat", flat],
]);
const INDIFFERENCE = 1e-6;

/** At its bid, any part of the quantity will do, so it takes the seconds that an offer names. */
function flat(quantity, bid, price, named) {
  if (price > bid) return 0;
  return named > 0 && price >= bid * (1 - INDIFFERENCE) ? Math.min(named, quantity) : quantity;
}

export function readCompany(folder) {
  function read(name, parse) {
    const path = join(folder, name);
    try {
      return parse(readFileSync(path, "utf8"));
    } catch (error) {
      throw new Error(`${path}: ${error.message}`);
    }
  }
  if (existsSync(join(folder, "campaigns.csv"))) {
    throw new Error(`${folder}: this follower reads demand.csv, and no campaigns.csv`);
  }
  const demand = read("demand.csv", parseDemand);
  const { curve, maxBlocks, budgets } = read("companies.csv", parseCompany);

  function widthAndChoke(block, density) {
    const { value, scale } = demand.get(block);
    return [scale / density, (value * density) / scale];
  }

  return {
    ...read("company.toml", parseSettings),
    publicKey: read("public.key", parseKey),
    secretKey: read("secret.key", parseKey),
    maxBlocks: maxBlocks ?? demand.size,
    budgets,
    blocks: [...demand.keys()],

    /** The seconds that the company would buy. Put your own strategy here. */
    time(block, density, price, named) {
      if (!demand.has(block) || density === 0) return 0;
      return Math.max(0, curve(...widthAndChoke(block, density), price, named));
    },

    /** The prices at which that time jumps. */
    jumps(block, density) {
      return curve === flat && demand.has(block) ? [widthAndChoke(block, density)[1]] : [];
    },
  };
}

function parseSettings(text) {
  const { format, leader, leader_key: key = "", patience = 600 } = parseToml(text);
  if (format !== 1) throw new Error("format must be 1");
  if (!/^tcp:\/\/.+:\d+$/.test(leader)) throw new Error("leader must be tcp://HOST:PORT");
  return { leader, leaderKey: parseKey(key), patience };
}

function parseKey(text) {
  if (text.trim().length !== 40) throw new Error("a key is 40 characters of Z85 text");
  return text.trim();
}

function parseCompany(text) {
  const [row] = parseRows(text);
  if (!row) throw new Error("row 2 is missing");
  const maxBlocks = row.max_blocks ? Number(row.max_blocks) : null;
  if (!Number.isSafeInteger(maxBlocks ?? 0)) throw new Error("row 2: max_blocks must be an integer");
  const curve = CURVES.get(row.curve || "exponential");
  if (!curve) throw new Error(`row 2: curve must be one of ${[...CURVES.keys()].join(", ")}`);
  const budgets = {};
  for (const name of BUDGETS.filter((name) => row[name])) {
    budgets[name] = Number(row[name]);
    if (!(budgets[name] >= 0 && budgets[name] < Infinity)) {
      throw new Error(`row 2: ${name} must be a number from 0`);
    }
  }
  return { curve, maxBlocks, budgets };
}

function parseDemand(text) {
  const demand = new Map();
  for (const [i, row] of parseRows(text).entries()) {
    const [value, scale] = [Number(row.value), Number(row.scale)];
    if (!(row.block && value >= 0 && scale > 0 && Number.isFinite(value + scale))) {
      throw new Error(`row ${i + 2}: needs a block, a value from 0 and a scale above 0`);
    }
    // A leading ' is the mark that keeps a spreadsheet from running the name.
    if (value > 0) demand.set(row.block.replace(/^'(?=[=+\-@'])/, ""), { value, scale });
  }
  return demand;
}

function parseRows(text) {
  return parseCsv(text, { columns: true, bom: true, skip_empty_lines: true });
}
