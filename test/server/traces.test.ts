// With OpenTelemetry's own SDK, and a newer API than the one in the package.
import assert from 'node:assert/strict'
import { context, SpanStatusCode, trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import { memoryStore } from '../../src/testing'
import { app, formOf } from '../fields/setting'
import { instance, SECRET, token } from '../support/api'
import { photo } from '../support/pictures'
import { after, describe, eventually, sleep } from '../support/suite'

function startTracing() {
  const exporter = new InMemorySpanExporter()
  new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] }).register()
  after(() => {
    trace.disable()
    context.disable()
  })
  const spans = () => exporter.getFinishedSpans()
  /** Runs `work` as a request of the app, and gives a function that lists the spans of its trace. */
  const request = (work) =>
    trace.getTracer('app').startActiveSpan('request', async (span) => {
      await work()
      span.end()
      return () => spans().filter((each) => each.spanContext().traceId === span.spanContext().traceId)
    })
  return { spans, request }
}

const named = (spans, name) => spans.filter((span) => span.name === name)
const msOf = ({ duration: [seconds, nanoseconds] }) => seconds * 1000 + nanoseconds / 1e6
const isChild = (child, parent) => child.parentSpanContext?.spanId === parent.spanContext().spanId

describe('traces', { needs: ['build'] }, (test) => {
  test('a slow view shows the store, the queue and the renderer, and a cached one only itself', async () => {
    const store = memoryStore()
    const slow = { ...store, read: (...args) => sleep(60).then(() => store.read(...args)) }
    const { path } = await instance({ '*': { SECRET_KEY: SECRET, STORE: store } }).upload(await photo(), 'a.jpg')
    const { request } = startTracing()
    const node = instance({ '*': { SECRET_KEY: SECRET, STORE: slow } })

    const first = (await request(() => node.status(path, '50x50')))()
    const [view] = named(first, 'attache.view')
    assert.ok(isChild(view, named(first, 'request')[0]))
    assert.deepEqual(view.attributes, { 'http.response.status_code': 200, 'attache.cache': 'miss' })
    for (const name of ['attache.store.head', 'attache.store.read', 'attache.queue', 'attache.render'])
      assert.ok(
        named(first, name).some((span) => isChild(span, view)),
        name,
      )
    assert.ok(named(first, 'attache.store.read').every((span) => msOf(span) >= 55))

    const again = (await request(() => node.status(path, '50x50')))()
    assert.deepEqual(
      again.map(({ name }) => name),
      ['attache.view', 'request'],
    )
  })

  test("each delete's job is in its own request's trace, also when it waits in the queue", async () => {
    const { request } = startTracing()
    const store = memoryStore()
    const node = instance({
      '*': { SECRET_KEY: SECRET, STORE: { ...store, delete: (key) => sleep(20).then(() => store.delete(key)) } },
    })
    const files = await Promise.all(Array.from({ length: 12 }, () => node.upload('text', 'a.txt')))
    const traces = await Promise.all(files.map(({ path }) => request(() => node.delete(path))))
    await eventually(() => {
      for (const spans of traces) {
        const ofFiles = named(spans(), 'attache.store.delete').filter(
          ({ attributes }) => attributes['attache.object'] === 'file',
        )
        assert.deepEqual(
          [named(spans(), 'attache.job').map(({ attributes }) => attributes['attache.job']), ofFiles.length],
          [['delete'], 1],
        )
      }
    })
  })

  test('a failure marks its spans, and a refusal does not', async () => {
    const { spans } = startTracing()
    const node = instance({
      '*': { SECRET_KEY: SECRET, STORE: { ...memoryStore(), write: () => Promise.reject(new Error('down')) } },
    })
    await node.put('text', token())
    await node.put('text')
    assert.deepEqual(
      named(spans(), 'attache.upload').map(({ status }) => status.code),
      [SpanStatusCode.ERROR, SpanStatusCode.UNSET],
    )
    assert.equal(named(spans(), 'attache.store.write')[0].attributes['error.type'], 'StoreError')
  })

  test("spans hold no token, signature, subject, path or file's name", async () => {
    const { spans } = startTracing()
    const { attache, add, save, get, put } = app({ QUOTA: '1MB' })
    const params = attache.signParams({ subject: 'ann@example.com', field: 'notes' })
    await put('text', { file: 'private-notes.txt', ...params })
    const receipt = await add('photos', 'passport.jpg', await photo(), 'ann@example.com')
    await save(formOf({ photos: { files: [receipt] } }), { user: 'ann@example.com' })
    const url = attache.url(receipt, '40x40', { expiresIn: 60 })
    await (await get(url)).arrayBuffer()
    await attache.describe(receipt.path.replace('passport', 'passport2')).catch(() => {})
    await attache.erase('ann@example.com')
    await attache.close()

    const text = JSON.stringify(
      spans().map(({ name, attributes, events, status, links }) => [name, attributes, events, status, links]),
    )
    for (const name of ['upload', 'save', 'view', 'job', 'store.write', 'store.list'])
      assert.ok(text.includes(`"attache.${name}"`), name)
    assert.doesNotMatch(text, /ann|passport|private-notes|[\da-f]{16}/)
  })
})
