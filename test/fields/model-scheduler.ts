// Runs several tasks at once, and lets a seeded generator choose whose store call goes next.
import { AsyncLocalStorage } from 'node:async_hooks'
import { nextTurn, sleep } from '../support/suite'

/** A task may be waiting for another task, such as for a download that they share. After this time, the others go on. */
const PATIENCE_MS = 150

export class InjectedFailure extends Error {}

export class Scheduler {
  /** Every step so far, for the report of a failure. */
  trace = []
  /** How often a step belonged to another task than the step before, while that task was still running. */
  switches = 0
  #current = new AsyncLocalStorage()
  #waiting = []
  #isRunning = false

  constructor(private readonly random) {}

  /** Waits for its turn, and then makes the call. */
  step = (label, call) => {
    if (!this.#isRunning) return call()
    const found = this.#current.getStore()
    // A job that is retried later belongs to no task.
    const task = found && !found.isDone ? found : { name: 'a job', steps: 0 }
    task.isStuck = false
    return new Promise((resolve, reject) => this.#waiting.push({ task, label, call, resolve, reject }))
  }

  /**
   * A task is `{ name, work, fault }`. `fault` is `{ at, lands, lasts }`: step number `at` fails, after it took effect if it
   * `lands`. If the fault `lasts`, all later steps of that task fail too. `check` runs after each step.
   */
  async run(given, check) {
    const tasks = given.map((task) => ({ ...task, steps: 0 }))
    let failure
    let last
    this.#isRunning = true
    for (const task of tasks) {
      this.#current
        .run(task, task.work)
        .catch((error) => (failure ??= error))
        .finally(() => (task.isDone = true))
    }
    try {
      while (!failure && (this.#waiting.length || tasks.some(({ isDone }) => !isDone))) {
        await this.#settle(tasks)
        const next = this.#pick(last)
        if (!next) continue
        if (last && !last.isDone && next.task !== last) this.switches++
        last = next.task
        await this.#take(next)
        check()
      }
      if (failure) throw failure
    } finally {
      this.#isRunning = false
      for (const { call, resolve, reject } of this.#waiting.splice(0)) call().then(resolve, reject)
    }
  }

  /** Waits until each task has ended or is waiting for a step, so that the seed decides the order, and the disk does not. */
  async #settle(tasks) {
    const isBusy = (task) => !task.isDone && !task.isStuck && !this.#waiting.some((step) => step.task === task)
    const deadline = performance.now() + PATIENCE_MS
    await nextTurn()
    while (tasks.some(isBusy) && performance.now() < deadline) await sleep(1)
    for (const task of tasks.filter(isBusy)) task.isStuck = true
    if (this.#waiting.length === 0) await sleep(1)
  }

  /** Mostly stays with one task, because many races need one task to stand still while another does a lot. */
  #pick(last) {
    if (this.#waiting.length === 0) return undefined
    const own = this.#waiting.filter(({ task }) => task === last)
    const choices = (own.length && this.random(6) ? own : this.#waiting).toSorted((a, b) =>
      a.task.name.localeCompare(b.task.name),
    )
    const next = choices[this.random(choices.length)]
    this.#waiting.splice(this.#waiting.indexOf(next), 1)
    return next
  }

  async #take({ task, label, call, resolve, reject }) {
    const { at, lands, lasts } = task.fault ?? {}
    const number = task.steps++
    const fails = number === at || (lasts && number > at)
    const isMade = !fails || (lands && number === at)
    this.trace.push(`  ${task.name}: ${label}${fails ? (isMade ? ' (its reply is lost)' : ' (fails)') : ''}`)
    if (!fails) return call().then(resolve, reject)
    if (isMade) await call().catch((error) => error.code === 'ERR_ASSERTION' && reject(error))
    reject(new InjectedFailure('The test made this call fail.'))
  }
}
