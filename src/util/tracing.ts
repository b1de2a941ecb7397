// Spans for OpenTelemetry. The build takes in the oldest 1.x of its API, which finds the provider that the app has registered
// through any later 1.x. So it works under every bundler, and does nothing in an app that has no provider.
//
// A span holds no path, key, query or error message. Each of those may hold a token, a signature or a user's name.
import {
  type Context,
  context,
  ROOT_CONTEXT,
  type Span,
  SpanStatusCode,
  TraceFlags,
  trace,
} from 'opentelemetry-api-1.0'
import { name as packageName, version } from '../../package.json'

export type { Context as TraceContext, Span }

type Attributes = Record<string, string | number | undefined>

export const startSpan = (name: string, attributes?: Attributes): Span =>
  trace.getTracer(packageName, version).startSpan(name, { attributes })

/** Whether the running code is part of a trace that is recorded. */
export const isTraced = (): boolean =>
  Boolean((trace.getSpanContext(context.active())?.traceFlags ?? 0) & TraceFlags.SAMPLED)

export function markFailed(span: Span, type: string): void {
  span.setAttribute('error.type', type).setStatus({ code: SpanStatusCode.ERROR })
}

/** Ends a span whose work has thrown. A refusal, such as a 404, is noted but is no failure. */
export function endWithError(span: Span, error: unknown): void {
  const { code, name, status } = Object(error)
  const type = String(typeof code === 'string' ? code : name)
  if (status < 500 || type === 'Conflict' || type === 'AbortError') span.setAttribute('attache.refusal', type)
  else markFailed(span, type)
  span.end()
}

/** Runs `work` in a span, which starts a trace if there is none. `describe` adds attributes from the result. */
export function inSpan<T>(
  name: string,
  attributes: Attributes | undefined,
  work: () => T,
  describe?: (span: Span, result: Awaited<T>) => void,
): T {
  const span = startSpan(name, attributes)
  if (!span.isRecording()) return work()
  const done = (result: unknown): void => {
    describe?.(span, result as Awaited<T>)
    span.end()
  }
  try {
    const result = context.with(trace.setSpan(context.active(), span), work)
    if (result instanceof Promise) result.then(done, (error) => endWithError(span, error))
    else done(result)
    return result
  } catch (error) {
    endWithError(span, error)
    throw error
  }
}

/** Like `inSpan`, for a step of a request or a job. It never starts a trace. */
export const inStep: typeof inSpan = (name, attributes, work, describe) =>
  isTraced() ? inSpan(name, attributes, work, describe) : work()

export const currentTrace = (): Context => context.active()

/** Runs `work` as part of that trace, or of none. A queue or a timer would otherwise run it in some other request's trace. */
export const withTrace = <T>(traced: Context | undefined, work: () => T): T =>
  context.with(traced ?? ROOT_CONTEXT, work)
