import type * as Upstream from 'uws-20.51'

export type ListenCallback = (socket: Upstream.us_listen_socket | false) => void

/** Stands for an app in another thread. It can be posted between threads. */
export type AppDescriptor = number

/** The app, with the members that upstream's typings leave out. */
export interface TemplatedApp extends Omit<Upstream.TemplatedApp, 'listen'> {
  listen(host: string, port: number, callback: ListenCallback): TemplatedApp
  /** `options` is 0 for SO_REUSEPORT, or LIBUS_LISTEN_EXCLUSIVE_PORT. */
  listen(host: string, port: number, options: number, callback: ListenCallback): TemplatedApp
  getDescriptor(): AppDescriptor
  /** Deals accepted connections to that app, in turn with the other children. */
  addChildAppDescriptor(descriptor: AppDescriptor): TemplatedApp
  removeChildAppDescriptor(descriptor: AppDescriptor): TemplatedApp
}

export interface Uws extends Omit<typeof Upstream, 'App' | 'SSLApp' | 'ListenOptions'> {
  App(options?: Upstream.AppOptions): TemplatedApp
  SSLApp(options: Upstream.AppOptions): TemplatedApp
  LIBUS_LISTEN_EXCLUSIVE_PORT: number
  /** `silent` drops the uWebSockets header from this thread's replies. */
  _cfg(setting: 'silent'): void
}
