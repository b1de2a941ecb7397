/** A store that counts its calls, and runs `before(method, key)` ahead of each, to hold it up or fail it. */
export function watched(store, before = () => {}) {
  const calls = { head: 0, read: 0, write: 0, delete: 0 }
  const wrap =
    (method) =>
    async (key, ...rest) => {
      calls[method]++
      await wrapped.before(method, key)
      return store[method](key, ...rest)
    }
  const wrapped = {
    ...store,
    ...Object.fromEntries(Object.keys(calls).map((method) => [method, wrap(method)])),
    calls,
    before,
  }
  return wrapped
}

/** A promise with its `open`, and `reached` for when someone first waits on it. */
export function gate() {
  let open
  let reach
  const opened = new Promise((resolve) => (open = resolve))
  const reached = new Promise((resolve) => (reach = resolve))
  return { open, reached, wait: () => reach() ?? opened }
}
