// Reads a JSON array of Kubernetes objects, and prints for each the array of what is wrong with it.
const fs = require("fs");

// Wraps `value`, and keeps in `unread` the path of each field that nobody has looked at yet.
function watched(value, path, unread) {
  if (value === null || typeof value !== "object") return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const key of Object.keys(value)) {
    copy[key] = watched(value[key], `${path}/${key}`, unread);
    unread.add(`${path}/${key}`);
  }
  return new Proxy(copy, {
    get(target, key) {
      unread.delete(`${path}/${String(key)}`);
      return target[key];
    },
  });
}

// The schemas allow unknown fields, and so would pass a misspelt one. But a validator reads every
// field that it knows, so what it leaves unread is unknown.
function faults(object) {
  const unread = new Set();
  try {
    const model = require(`kubernetes-models/${object.apiVersion}/${object.kind}`)[object.kind];
    model.prototype.validate.call(watched(object, "", unread));
  } catch (error) {
    return [error.message];
  }
  return [...unread].map((path) => `${path} is unknown`);
}

console.log(JSON.stringify(JSON.parse(fs.readFileSync(0, "utf8")).map(faults)));
