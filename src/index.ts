export type {ConfigSource} from './config/model.js'
export {ConfigError, type Problem} from './config/problems.js'
export type {BindData, BindRequest, BindResult, BindValue, BoundFunction} from './features/bind/index.js'
export {type Gateway, startGateway} from './server/gateway.js'
