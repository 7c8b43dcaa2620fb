"""Finding routes of negative reduced cost, by labeling over ng-routes."""
