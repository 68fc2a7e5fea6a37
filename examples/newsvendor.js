// A simulator in JavaScript, for the problem `command`: a day's profit from two perishable goods.
// It reads one request a line, {"x": [...], "seed": n}, and answers each with one number.

const crypto = require("node:crypto");
const readline = require("node:readline");

const GOODS = [
  { price: 5, cost: 2, meanDemand: 40 },
  { price: 8, cost: 6, meanDemand: 100 },
];

// A uniform number in [0, 1) that depends on the seed and the index alone.
function uniform(seed, index) {
  return crypto.createHash("sha256").update(`${seed} ${index}`).digest().readUInt32BE(0) / 2 ** 32;
}

function profit(orders, seed) {
  let total = 0;
  GOODS.forEach(({ price, cost, meanDemand }, i) => {
    const demand = -meanDemand * Math.log(1 - uniform(seed, i));
    total += price * Math.min(orders[i], demand) - cost * orders[i];
  });
  return total;
}

readline.createInterface({ input: process.stdin }).on("line", (line) => {
  const { x, seed } = JSON.parse(line);
  console.log(JSON.stringify(profit(x, seed))); // logs go to console.error
});
