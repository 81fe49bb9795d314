# One building. It needs the ConfigMap zonewise-home (site.toml) and the Secret zonewise-home
# (username, password). For another building, use `zonewise fleet`, which sizes the memory too.
apiVersion: v1
kind: Service
metadata: {name: zonewise-home}
spec:
  selector: {app: zonewise, site: home}
  # The page must stay reachable while the controller reports trouble.
  publishNotReadyAddresses: true
  ports: [{name: web, port: 8080}]
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: zonewise-home}
spec:
  replicas: 1
  podManagementPolicy: Parallel  # so that a rollout replaces a pod that never became ready
  serviceName: zonewise-home
  selector:
    matchLabels: {app: zonewise, site: home}
  template:
    metadata:
      labels: {app: zonewise, site: home}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: controller
          image: zonewise:0.1.0
          args: [controller, --site, /etc/zonewise/site.toml, --broker, "mqtt://mosquitto:1883",
                 --state, /var/lib/zonewise, --web, "8080", --web-host, 0.0.0.0, --log-json]
          env:
            - name: ZONEWISE_MQTT_USERNAME
              valueFrom: {secretKeyRef: {name: zonewise-home, key: username}}
            - name: ZONEWISE_MQTT_PASSWORD
              valueFrom: {secretKeyRef: {name: zonewise-home, key: password}}
          ports: [{name: web, containerPort: 8080}]
          readinessProbe: {httpGet: {path: /livez, port: web}}
          livenessProbe: {httpGet: {path: /livez, port: web}, initialDelaySeconds: 60}
          # What `zonewise check` states for this site with a full history, and half as much again.
          resources:
            requests: {cpu: 50m, memory: 242Mi}
            limits: {memory: 363Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: state, mountPath: /var/lib/zonewise}
            - {name: site, mountPath: /etc/zonewise, readOnly: true}
      volumes:
        - {name: site, configMap: {name: zonewise-home}}
  volumeClaimTemplates:
    - metadata: {name: state}
      spec:
        accessModes: [ReadWriteOnce]
        resources: {requests: {storage: 2Gi}}
